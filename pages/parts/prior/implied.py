"""The Prior page's tabs on what the belief implies: the table over ranges, and simulated maps."""

import numpy as np
import pandas as pd
import streamlit as st

from pages.parts.prior.view import PriorView
from pages.parts.text import md
from pages.parts.widgets import chart, download
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.base.text import number
from r2d2core.geo.frame import MapFrame
from r2d2core.model.names import parameter_words
from r2d2core.present.plots.prior import effect_map
from r2d2core.priors.count_prior import matched_words
from r2d2core.priors.implied import EXACT_MOMENTS, implied_table, why_infinite
from r2d2core.priors.r2_family import fraction
from r2d2core.priors.shares import listed_shares, mean_shares
from r2d2core.priors.simulation import kernel_parameters, spatial_effects
from r2d2core.results.parameters import ratio

_MAPS = 4
_S_MEANING = (
    "The spread (S) is how much a signal with W = 1 varies across these rows, so that R² = WS / (WS + 1). "
    "The published prior replaces it by a gamma distribution with shape α and scale β."
)
_ONLY_R2D2 = "The moments of S and W belong to the R2D2 prior, and another prior is chosen."
_HEADINGS = {
    "mu_s": "Mean spread (S)",
    "var_s": "Its variance",
    "alpha": "Shape (α)",
    "beta": "Scale (β)",
    "mean_w": "Mean of W",
    "var_w": "Variance of W",
    "median_w": "Median of W in this row",
}


def table_over_ranges(view: PriorView) -> None:
    if not view.model.prior.takes_belief:
        st.markdown(_ONLY_R2D2)
        return
    conditionals = view.conditionals(over_grid=True)
    table = implied_table(view.spec, conditionals, view.settings.seed)
    varied = [name for name in ("rho", "practical_range", "dependence") if name in conditionals[0].parameters]
    trend = (
        "The further correlation reaches, the less the signal varies between sites, and the larger W must be to give "
        "the same R². This is the paper's Table 1 for the present design."
        if varied
        else "This model has no range to vary, so the table has one row."
    )
    if simulated := view.model.family.simulated_r2:
        trend = "Here W has one prior for all the rows, so it is R² that changes from row to row."
    held = "dependence" if "dependence" in varied else "range"
    headings: dict[str, str] = {name: parameter_words(name, view.design.sites.unit) for name in varied}
    headings |= {"mu_s": _HEADINGS["mu_s"], "median_r2": "Median of R²"} if simulated else _HEADINGS
    headings |= {"practical_range": "Correlation is 0.05 at"} if "practical_range" in varied else {}
    shown = table[list(headings)].map(number).rename(columns=headings)
    if simulated:
        shown["90% of R²"] = [f"{fraction(row.q5_r2)} to {fraction(row.q95_r2)}" for _, row in table.iterrows()]
    else:
        shown["90% of W"] = [_w_interval(row) for _, row in table.iterrows()]
    st.dataframe(shown, hide_index=True)
    fixed = f" and its own {held}" if varied else ""
    st.markdown(
        f"**Each row holds fixed the shares ({md(_held_shares(view))}){fixed}**, where the curves above average over "
        f"them. {trend}"
    )
    if not simulated and (reason := why_infinite(view.spec, conditionals)):
        st.markdown(md(reason))
    _explain_s(view)
    download("Download the table", lambda: csv_bytes(table), "prior_table.csv")


def simulated_maps(view: PriorView) -> None:
    if not view.model.fields or not view.design.sites.located:
        st.markdown("There is nothing to map: this model has no spatial effect, or its rows have no coordinates.")
        return
    ensemble, induced, sites, family = view.ensemble, view.induced, view.design.sites, view.model.family
    effects = spatial_effects(ensemble, view.model, induced)
    first = st.session_state.setdefault("prior-first-map", 0) % len(effects)
    parameters = kernel_parameters(view.model, ensemble.nodes[np.arange(len(effects)) % len(ensemble.nodes)])
    panels, unit = {}, sites.unit.removeprefix("coordinate ")
    for draw in range(first, first + _MAPS):
        kernel = f", ρ {number(parameters['rho'][draw])} {unit}" if "rho" in parameters else ""
        if "dependence" in parameters:
            kernel = f", dependence {parameters['dependence'][draw]:.2f}"
        panels[f"{draw + 1}: R² {fraction(induced.r2[draw])}{kernel}"] = effects[draw]
    label = "Effect, in noise sds" if family.relative_variances else f"Effect on the {family.words.predictor}"
    st.markdown(
        "**Simulated spatial effects, before any response is seen.** Each is one draw from the prior, on a colour "
        f"scale of its own ({label.lower()})."
        + (" If they all look too patchy or too smooth, change the range (ρ)." if "rho" in parameters else "")
    )
    columns = st.columns(_MAPS // 2 if MapFrame(sites).is_wide else _MAPS)
    for index, (title, effect) in enumerate(panels.items()):
        chart(effect_map(sites, title, effect, label), key=f"prior-map-{index}", place=columns[index % len(columns)])
    st.button("Show others", on_click=st.session_state.update, args=({"prior-first-map": first + _MAPS},))


def _explain_s(view: PriorView) -> None:
    if view.model.family.simulated_r2:
        st.caption(
            "The spread (S) is how much a signal with W = 1 varies across these rows. No formula leads from this R² to "
            "W. So R² is simulated on your design, and the three numbers of W's prior are chosen to bring it closest "
            "to your belief (by the Kullback-Leibler divergence), as the paper's supplement proposes."
        )
        if (matched := view.induced.matched) is not None:
            low, median, high = map(number, ratio(np.sqrt(matched.quantile([0.05, 0.5, 0.95]))))
            st.caption(
                f"One standard deviation of the signal is then a factor of {median} in the "
                f"{view.model.family.words.predictor.removeprefix('log ')} (90% between {low} and {high}). "
                f"W's prior: {md(matched_words(matched))}."
            )
        return
    st.caption(f"{_S_MEANING} {EXACT_MOMENTS}" if view.spec.construction == "exact" else _S_MEANING)


def _held_shares(view: PriorView) -> str:
    return listed_shares(view.model, [f"{100 * share:.3g}%" for share in mean_shares(view.model)])


def _w_interval(row: pd.Series) -> str:
    return f"{number(row['q5_w'])} to {number(row['q95_w'])}"
