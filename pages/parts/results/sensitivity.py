"""The Results tab that shows what another belief about R² would have given."""

from typing import Any

import streamlit as st

from pages.parts.caching import cached
from pages.parts.compare.choice import refit_settings, remember
from pages.parts.compare.view import text_table
from pages.parts.open_run import OpenRun
from pages.parts.shell import go_to, next_step
from pages.parts.text import explained, md
from pages.parts.visitor import visitor_id
from pages.parts.widgets import chart, download, row
from pages.parts.workspace import Workspace
from r2d2core.base.errors import InputError
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.base.text import number
from r2d2core.model.names import prior_words
from r2d2core.model.spec import ModelSpec
from r2d2core.present.comparison.reweighted import Reweighted, Reweighter
from r2d2core.present.comparison.sensitivity import Sensitivity
from r2d2core.present.plots.comparison import OVERLAID, overlay
from r2d2core.present.sentences.labels import fitted_words
from r2d2core.priors.r2_family import belief_name, fraction, interval, r2_family
from r2d2core.results.comparison.settings import BeliefChanges
from r2d2core.runs.refits import queue_once

_SHAPE_LABELS = {"a": "Towards a high R² (a)", "b": "Towards a low R² (b)"}
_POOLED, _ANOTHER = "The pool, as fitted", "Another belief"
_SHAPES = (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 50, 100)


def live_sensitivity(opened: OpenRun) -> None:
    try:
        reweighter = cached(Reweighter, opened.key)(opened.posterior)
    except InputError as error:
        st.markdown(md(error))
        next_step("compare", "Compare runs", primary=False)
        return
    found = cached(Sensitivity, opened.key)(reweighter)
    st.markdown(md(" ".join(found.sentences)))
    if len(found.alone) > 1:
        st.markdown("**Under each belief alone**")
        text_table(found.table)
        if found.warnings:
            st.caption("A belief with no results is too far from the fit to reweight to. Choose it below, and refit.")
    st.markdown("Would another belief about R² have changed the results?")
    controls, outcome = st.columns([1, 2], gap="large")
    with controls:
        changes = _controls(opened)
        with st.spinner("Reweighting…"):
            reweighted = reweighter.to(changes)
        belief = r2_family(reweighted.spec)
        low, high = map(fraction, interval(belief))
        st.caption(md(f"{belief_name(belief)} is 90% sure that R² is between {low} and {high}."))
    changed = reweighted.spec != opened.posterior.spec
    with outcome:
        if reweighted.trusted:
            _curves(reweighted, changed)
        else:
            st.warning(md(reweighted.verdict), icon=":material/warning:")
        with row():
            if reweighted.trusted:
                how = "Choose a belief" if opened.posterior.spec.belief else "Move a or b"
                invitation = f"{how}: the draws are reweighted to that belief at once, with no new fit."
                st.caption(md(reweighted.verdict) if changed else invitation)
            kind: Any = "secondary" if reweighted.trusted else "primary"
            refit = changed and st.button("Refit with this prior", key="refit", type=kind)
        if refit:
            with explained(stop=False):
                _refit(opened, reweighted.spec)
        if reweighted.trusted and changed:
            text_table(reweighted.table)
            download("reweighted.csv", lambda: csv_bytes(reweighted.summary.reset_index()), "reweighted.csv")


def _controls(opened: OpenRun) -> BeliefChanges:
    spec, fields = opened.posterior.spec, ModelSpec.model_fields
    values: dict[str, Any] = _among_pool(opened) if spec.belief else _shape_sliders(opened)
    if not opened.posterior.model.family.simulated_r2:
        values["construction"] = st.segmented_control(
            "Construction",
            ["published", "exact"],
            default=spec.construction,
            format_func=str.capitalize,
            required=True,
            key=f"reweight-construction-{opened.run.id}",
            help=md(fields["construction"].description),
        )
    return BeliefChanges(**values, r2_distribution="beta" if values.get("construction") == "published" else None)


def _among_pool(opened: OpenRun) -> dict[str, float]:
    alone = {f"{name} alone": shapes for name, shapes in opened.posterior.spec.belief.items()}
    chosen = st.selectbox("Belief", [_POOLED, *alone, _ANOTHER], key=f"reweight-belief-{opened.run.id}")
    if chosen in alone:
        return dict(zip("ab", alone[chosen], strict=True))
    return _shape_sliders(opened) if chosen == _ANOTHER else {}


def _shape_sliders(opened: OpenRun) -> dict[str, float]:
    values = {}
    for name, label in _SHAPE_LABELS.items():
        fitted = getattr(opened.posterior.spec, name)
        # The browser knows a stop by its label, so the fitted value replaces one that would read the same.
        stops = sorted(({number(shape): float(shape) for shape in _SHAPES} | {number(fitted): fitted}).values())
        values[name] = st.select_slider(label, stops, fitted, number, key=f"reweight-{name}-{opened.run.id}")
    return values


def _curves(reweighted: Reweighted, changed: bool) -> None:
    for column, name in zip(st.columns(len(OVERLAID)), OVERLAID, strict=True):
        samples = {"As fitted": reweighted.posterior.draws[name]}
        if changed:
            samples["Reweighted"] = reweighted.resampled(name)
        chart(overlay(samples, name, fitted_words(reweighted.posterior, name), 220), f"reweighted-{name}", column)


def _refit(opened: OpenRun, spec: ModelSpec) -> None:
    """Queue the fit, and wait for it on the Compare page beside this one."""
    workspace, run = Workspace(visitor_id()), opened.run
    refit = queue_once(workspace.runs, spec, refit_settings(workspace, run), run.table(), opened.posterior.design)
    remember(workspace, {run.id: prior_words(opened.posterior.spec), refit.id: prior_words(spec)})
    go_to("compare")
