"""Faults of a model that one click mends."""

import streamlit as st

from pages.parts.caching import cached
from pages.parts.open_run import OpenRun, open_run
from pages.parts.text import md
from pages.parts.widgets import action
from pages.parts.workspace import Inputs, Workspace
from r2d2core.model.formula.shapes import EDITED
from r2d2core.model.remedy import Remedy
from r2d2core.priors.bounding import bounding_belief
from r2d2core.results.remedies import remedies


def offer_belief(workspace: Workspace, inputs: Inputs) -> None:
    """Before a fit to separated data."""
    key = inputs.key + inputs.spec.model_dump_json()
    if remedy := cached(bounding_belief, key)(inputs.spec, inputs.design):
        with st.container(border=True):
            st.markdown(md(remedy.sentence))
            action(remedy.action, lambda: workspace.spec.update(**remedy.changes), key="bounding-belief")


def offer_refits(workspace: Workspace, opened: OpenRun) -> None:
    for number, remedy in enumerate(remedies(opened.posterior)):
        offer_refit(workspace, opened, remedy, f"refit-{number}")


def offer_refit(workspace: Workspace, opened: OpenRun, remedy: Remedy, key: str, *, warn: bool = True) -> None:
    def refit() -> None:
        workspace.use_run(opened.run)
        components = any(name in remedy.changes for name in EDITED)
        workspace.spec.update(**remedy.changes, **({"shares": None} if components else {}))
        inputs, settings = workspace.inputs(), workspace.settings.build()
        open_run(workspace, workspace.runs.start_fit(inputs.spec, settings, inputs.table, inputs.design, ""))

    words, button = st.columns([3, 1], vertical_alignment="center")
    if warn:
        words.warning(md(remedy.sentence), icon=":material/warning:")
    else:
        words.info(md(remedy.sentence), icon=":material/lightbulb:")
    with button:
        action(md(f"{remedy.action} and fit again"), refit, key=key, wrap=True)
