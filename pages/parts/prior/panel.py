"""The top of the Prior page: the belief, both curves, the moments of W and the way on, in one screen."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import streamlit as st

from pages.parts.prior import belief, live, onward, pictures, pool, statements
from pages.parts.prior.signals import design_data, draws_data
from pages.parts.prior.view import PriorView
from r2d2core.base.text import number, percent
from r2d2core.priors.implied import w_moments
from r2d2core.priors.r2_family import fraction, interval

_LAYOUT = Path(__file__).with_name("layout.css")


def show_panel(view: PriorView) -> None:
    """The controls' component carries the server's figures, so it is mounted even for a prior that has no controls."""
    st.html(_LAYOUT)
    design = design_data(view)
    with st.container(key="prior-panel"):
        figures, controls, moments, way_on = (
            st.container(key=f"prior-{part}") for part in ("figures", "controls", "moments", "onward")
        )
    name, way = "", None
    with controls:
        asking, sliders, tools = st.container(), st.container(), st.container(gap="xsmall")
    with asking:
        if view.model.prior.takes_belief:
            name = pool.choose_belief(view)
            way = belief.choose_way(view, name)
        else:
            belief.other_prior(view)
    with figures:
        strip = st.empty()
        live.mount("figures", design)
    with sliders:
        state = _server_state(view, name) | statements.control_state(view, name, way)
        live.mount("controls", state, partial(statements.receive, view))
    with moments:
        live.mount("moments", {})
    if view.model.prior.takes_belief:
        with tools:
            onward.construction(view)
            pool.tools(view)
    with way_on:
        onward.lead_on(view)
    if way == belief.PICTURES:
        with strip.container():
            pictures.show_maps(view)


def _server_state(view: PriorView, name: str) -> dict[str, Any]:
    """The saved belief and the server's figures for it, which replace the browser's once a slider is let go."""
    induced, stated = view.induced, view.belief
    state: dict[str, Any] = {"design": view.signals_key, "numbers": _numbers(view, name), "members": [], "editing": 0}
    state["pinned"] = [draws_data(other) | {"name": label} for label, other in view.pinned_others().items()]
    if view.model.prior.takes_belief:
        names = list(view.spec.belief) or [""]
        state["editing"] = names.index(name)
        state["members"] = [
            {"name": own, "family": type(member).__name__, "a": member.a, "b": member.b, "weight": weight}
            for own, member, weight in zip(names, stated.members, stated.weights, strict=True)
        ]
    if induced.matched is not None:
        state["matched"] = [
            member | {"a": prior.a, "b": prior.b, "scale": prior.scale}
            for member, prior in zip(state["members"], induced.matched.members, strict=True)
        ]
    if induced.matched is not None or not state["members"]:
        state["draws"] = draws_data(induced)
    return state


def _numbers(view: PriorView, name: str) -> dict[str, str]:
    induced = view.induced
    values = dict(zip(("low_w", "median_w", "high_w"), np.quantile(induced.w, [0.05, 0.5, 0.95]), strict=True))
    low, high = interval(view.belief) if view.model.prior.takes_belief else np.quantile(induced.r2, [0.05, 0.95])
    inside = percent(float(np.mean((low <= induced.r2) & (induced.r2 <= high))))
    texts = {"low_r2": fraction(low), "high_r2": fraction(high), "inside": inside}
    if (matched := induced.matched) is not None:
        own = matched.members[(list(view.spec.belief) or [""]).index(name)]
        mean, square = matched.moment(1), matched.moment(2)
        values |= {"mean_w": mean, "var_w": square - mean**2 if np.isfinite(square) else np.inf, "beta": own.scale}
        values |= dict(zip(("low_w", "median_w", "high_w"), matched.quantile([0.05, 0.5, 0.95]), strict=True))
        texts["alpha"] = f"{number(own.a)}, {number(own.b)}"
    elif view.model.prior.takes_belief:
        (at,) = view.conditionals(over_grid=False)
        values |= dict(zip(("mean_w", "var_w"), w_moments(view.spec, at), strict=True))
        values |= {"alpha": at.alpha, "beta": at.beta}
    return texts | {figure: number(value) for figure, value in values.items()}
