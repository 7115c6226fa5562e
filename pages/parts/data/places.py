"""One-click remedies for a distorted projection, borders that do not meet, and islands."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from pages.parts.data.roles import assign
from pages.parts.data.row_facts import offer_censoring
from pages.parts.text import explained, md
from pages.parts.widgets import action, field
from pages.parts.workspace import Inputs, Workspace
from r2d2core.model.data.regions import NothingTouches, written_out
from r2d2core.model.data.row_facts import HasBounds, NeedsLimit

_LABELS = {
    "true_distances": "Use true distances",
    "snap": "Snap borders within {value} {unit}",
    "link_islands": "Link islands to their nearest region",
}


def checked_inputs(workspace: Workspace) -> Inputs | None:
    """What a fit would start from, or else the reason why there is none and any remedy for it."""
    remedies: Mapping[str, Any] = {}
    unit = ""
    with explained(stop=False):
        try:
            return workspace.inputs()
        except HasBounds as error:
            st.info(md(error.found), icon=":material/science:")
            offer_censoring(workspace)
        except NeedsLimit as error:
            st.warning(md(f"{error.found} Give it under “Weights, errors and detection limits”."))
        except NothingTouches as error:
            remedies, unit = error.sites.remedies, error.sites.unit
            raise
    offer_remedies(workspace, remedies, unit)
    return None


def offer_remedies(workspace: Workspace, remedies: Mapping[str, Any], unit: str) -> None:
    if remedies:
        with st.container(horizontal=True):
            for name, value in remedies.items():
                label = _LABELS[name].format(value=written_out(float(value)), unit=unit)
                action(label, assign, workspace.spec, name, value, key=f"remedy-{name}", icon=":material/build:")


def distance_settings(workspace: Workspace) -> None:
    """Shown only once it is on, since most projections need no such choice."""
    if workspace.spec["true_distances"]:
        save = partial(assign, workspace.spec, "true_distances")
        field(workspace.spec, "true_distances", "Use true distances, measured on the ground", save=save)
