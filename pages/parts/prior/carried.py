"""Saying so when the belief on the page was stated for other data."""

import streamlit as st

from pages.parts.prior.view import PriorView
from pages.parts.text import md
from r2d2core.model.prior import BELIEF_SETTINGS, SHARE_SETTINGS
from r2d2core.model.spec import ModelSpec

_CARRIED = (*BELIEF_SETTINGS, *SHARE_SETTINGS)


def confirm(view: PriorView) -> None:
    """Note that the belief is meant for the present data."""
    view.workspace.state.change("prior", {"stated_for": view.workspace.data.get("file")})


def say_if_carried(view: PriorView) -> None:
    workspace, default = view.workspace, ModelSpec(response="y")
    if not workspace.has_data or workspace.state.section("prior").get("stated_for") == workspace.data["file"]:
        return
    previous = workspace.state.section("previous")
    before, now = previous.get("ModelSpec", {}), workspace.spec.values
    stated = [name for name in _CARRIED if getattr(view.spec, name) != getattr(default, name)]
    same_data = previous.get("data", {}).get("file") == workspace.data["file"]
    if (
        same_data
        or not view.model.prior.takes_belief
        or not stated
        or any(before.get(name) != now[name] for name in stated)
    ):
        return
    subject = f"belief, **{md(view.belief.name)}**," if set(stated) & set(BELIEF_SETTINGS) else "prior on the shares"
    source = f"for {md(workspace.previous_name)}" if workspace.previous_name else "before you chose any data"
    with st.container(horizontal=True, vertical_alignment="center", key="prior-carried"):
        st.info(f"This {subject} was stated {source}. Does it hold for {md(workspace.data['name'])}?")
        st.button("Keep it", on_click=confirm, args=(view,))
        st.button("Start from the default", on_click=workspace.spec.reset, args=(*_CARRIED, "statements"))
