"""Weights, measurement errors and detection limits."""

from functools import partial

import streamlit as st

from pages.parts.data.roles import assign
from pages.parts.widgets import action, field, folded
from pages.parts.workspace import Workspace
from r2d2core.model.families import FAMILIES
from r2d2core.model.row_facts import ROW_SETTINGS
from r2d2core.tables.table import Table
from r2d2core.tables.values import holds_measurements


def row_settings(workspace: Workspace, table: Table) -> None:
    """Folded away until one of them is in use."""
    spec = workspace.spec
    if not set(ROW_SETTINGS) <= set(FAMILIES[spec["family"]].settings):
        return
    columns = [name for name in table.columns if name != spec["response"] and holds_measurements(table.frame[name])]
    with folded("Weights, errors and detection limits", expanded=any(spec[name] for name in ROW_SETTINGS)):
        left, right = st.columns(2)
        field(spec, "weights", "Weights", left, choices=columns, save=partial(assign, spec, "weights"))
        field(
            spec, "error_sd", "Measurement error (sd)", right, choices=columns, save=partial(assign, spec, "error_sd")
        )
        if field(spec, "censored", "Values such as <0.5 are bounds (censored)", save=partial(assign, spec, "censored")):
            stated = spec["detection_limit"]
            field(
                spec,
                "detection_limit",
                "Detection limit, for cells such as ND that give none",
                choices=list(dict.fromkeys([*([stated] if stated else []), *columns])),
                save=partial(assign, spec, "detection_limit"),
                accept_new_options=True,
                placeholder="Type a number, or choose a column",
            )


def offer_censoring(workspace: Workspace) -> None:
    action("Fit them as bounds (censored)", assign, workspace.spec, "censored", True, key="use-bounds", type="primary")
