"""Covariates that a grid has no raster for, and the values at which to hold them."""

from functools import partial
from typing import Any

import streamlit as st

from pages.parts.text import md
from pages.parts.widgets import row, select, synced
from pages.parts.workspace import Workspace
from r2d2core.base.text import listing
from r2d2core.model.components import Model
from r2d2core.model.data.encoding import covariate_values
from r2d2core.results.prediction.covariates import typical_value

SECTION = "held"


def is_holding(workspace: Workspace) -> bool:
    return bool(workspace.state.section(SECTION).get("on"))


def choose_held(workspace: Workspace, model: Model, lacking: list[str]) -> dict[str, str]:
    """Empty unless the visitor asks to hold them."""
    them = "them" if lacking[1:] else "it"
    reason, choice = st.columns([4, 1], vertical_alignment="center")
    result = "the response at these values" if is_holding(workspace) else "the spatial effect alone"
    remedy = "Rasters are added on the Data page."
    reason.caption(md(f"There is no raster for {listing(lacking, 4)}, so this grid gives {result}. {remedy}"))
    with choice:
        label, switch = f"Hold {them} at stated values", lambda on: workspace.state.change(SECTION, {"on": on})
        synced(st.toggle, label, key="predict-holding", value=is_holding(workspace), save=switch)
    return held_boxes(workspace, model, lacking, SECTION) if is_holding(workspace) else {}


def held_boxes(workspace: Workspace, model: Model, lacking: list[str], section: str) -> dict[str, str]:
    """A box for each covariate, whose value is kept in this section of the visitor's state."""
    chosen = workspace.state.section(section).get("values", {})

    def save(name: str, value: str) -> None:
        workspace.state.change(section, {"values": chosen | {name: value}})

    covariates, held = covariate_values(model.design), {}
    with row():
        for name in lacking:
            covariate = covariates[name]
            options: dict[str, Any] = {"key": f"hold-{name}", "save": partial(save, name), "width": 150}
            held[name] = chosen.get(name) or typical_value(covariate)
            if covariate.levels:
                held[name] = held[name] if held[name] in covariate.levels else typical_value(covariate)
                select(md(name), {level: level for level in covariate.levels}, held[name], **options)
            else:
                fitted = (
                    f"Fitted from {covariate.values.min():.4g} to {covariate.values.max():.4g}. It starts at the mean."
                )
                synced(st.text_input, md(name), value=held[name], help=fitted, **options)
    return held
