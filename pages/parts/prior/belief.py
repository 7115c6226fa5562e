"""The choice of a way to state a belief about R², and the ways that have no slider."""

from functools import partial

import streamlit as st

from pages.parts.open_run import load_posterior, run_labels
from pages.parts.prior import pictures
from pages.parts.prior.refusals import refusing
from pages.parts.prior.statements import BELIEF, standing, state
from pages.parts.prior.view import PriorView
from pages.parts.text import md
from pages.parts.widgets import synced
from r2d2core.priors.asking.earlier import DEFAULT_WIDENING, from_r2_draws
from r2d2core.priors.asking.quantiles import from_shapes
from r2d2core.priors.elicitation import PRESETS
from r2d2core.priors.r2_family import Beta
from r2d2core.priors.r2d2 import R2D2
from r2d2core.runs.run import Run

PICTURES = "pictures"
_WAYS = {
    "interval": "Interval",
    "quantiles": "Quantiles",
    "roulette": "Roulette",
    PICTURES: "Maps",
    "mean": "Mean",
    "shapes": "(a, b)",
    "presets": "Presets",
    "earlier": "Earlier run",
}


def choose_way(view: PriorView, name: str) -> str:
    """Draws the way's controls too, unless they are the browser's (live/controls.js)."""
    way = st.pills(
        "State your belief as",
        list(_WAYS),
        format_func=_WAYS.__getitem__,
        default="interval",
        required=True,
        wrap=True,
        key="prior-way",
        persist_state="session",
    )
    if controls := {PICTURES: pictures.mark_plausible, "presets": _presets, "earlier": _earlier_run}.get(way):
        controls(view, name)
    return way


def other_prior(view: PriorView) -> None:
    st.markdown(f"The fit will use the **{md(view.model.prior.label)}** prior, which takes no belief about R².")
    st.caption("Its settings are under *Compare priors*, below.")
    st.button("Use the R2D2 prior", on_click=view.change, kwargs={"prior": R2D2.name})


def _presets(view: PriorView, name: str) -> None:
    present = Beta(*view.spec.belief[name]) if name else view.belief
    synced(
        st.pills,
        "The paper's choices of (a, b)",
        key="prior-preset",
        value=next((preset for preset, pair in PRESETS.items() if Beta(*pair) == present), None),
        save=lambda preset: state(view, from_shapes(*PRESETS[preset]), name),
        required=True,
        options=list(PRESETS),
        wrap=True,
        format_func=lambda preset: "{} ({:g}, {:g})".format(preset, *PRESETS[preset]),
    )


def _earlier_run(view: PriorView, name: str) -> None:
    runs = {run.id: run for run in view.workspace.runs.runs() if run.status().finished}
    if not runs:
        st.caption("There is no finished run yet. Fit an earlier study, or upload its run on the Fit page.")
        return
    labels = run_labels(list(runs.values()))
    run = runs[st.selectbox("Start from the R² found by", list(runs), format_func=labels.__getitem__, key="prior-run")]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        widen = st.number_input(
            "Widened by a factor of",
            value=DEFAULT_WIDENING,
            step=0.5,
            format="%g",
            key="prior-widen",
            help="This study is not that one. The median stays, and the spread of logit R² is multiplied by this.",
        )
        st.button("Use it", on_click=refusing(BELIEF)(partial(_take_from, view, name, run, widen)))
    if run.record.data_name == view.workspace.data.get("name"):
        st.warning("That run is of a file with the same name. A belief taken from the same data counts them twice.")
    if (last := standing(view, "r2", name)) and last.answers.get("method") == "earlier":
        st.caption(md(last.stated))


def _take_from(view: PriorView, name: str, run: Run, widen: float) -> None:
    state(view, from_r2_draws(load_posterior(run).draws["r2"], widen, run.name), name)
