"""The Prior page's tabs on what the belief implies: W, the moments of S, and simulated maps."""

import numpy as np
import pandas as pd
import streamlit as st

from pages.parts.prior.view import PriorView
from pages.parts.text import md
from pages.parts.widgets import chart, download
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.base.text import number
from r2d2core.model.names import parameter_words
from r2d2core.present.plots.maps import site_maps
from r2d2core.present.plots.prior import prior_densities
from r2d2core.priors.beta_prime import GeneralisedBetaPrime
from r2d2core.priors.count_prior import matched_words
from r2d2core.priors.implied import EXACT_MOMENTS, implied_table, mean_shares, why_infinite
from r2d2core.priors.r2_family import fraction
from r2d2core.priors.shares import listed_shares
from r2d2core.priors.simulation import kernel_parameters, spatial_effects

_MAPS = 4
_S_MEANING = (
    "S is how much a signal with W = 1 varies across these rows, so that R² = WS / (WS + 1). "
    "The published prior replaces it by a gamma distribution with shape α and scale β."
)
_ONLY_R2D2 = "The moments of S and W belong to the R2D2 prior, and another prior is chosen."
_HEADINGS = {
    "mu_s": "Mean of S (μ)",
    "var_s": "Variance of S",
    "alpha": "Shape (α)",
    "beta": "Scale (β)",
    "mean_w": "Mean of W",
    "var_w": "Variance of W",
    "median_w": "Median of W",
}


def signal_to_noise(view: PriorView) -> None:
    family = view.model.family
    st.markdown(
        f"The *signal* is what the model adds to the {family.words.predictor} of each row. "
        "Your belief about R² becomes a prior on W, its variance."
        if not family.has_noise
        else "The *signal* is what the covariates and location explain, and the *noise* is the rest. "
        "Your belief about R² becomes a prior on W, the ratio of their variances."
    )
    averaged, conditional = st.columns(2, gap="large")
    with averaged:
        w = view.induced.w
        low, median, high = map(number, np.quantile(w, [0.05, 0.5, 0.95]))
        st.markdown(
            f"**Averaged over** every share and range that the prior allows, as is R² above. "
            f"W has median {median}, and 90% of it is between {low} and {high}."
        )
        samples = {"This prior": w} | {f"Pinned: {name}": induced.w for name, induced in view.pinned_others().items()}
        mark = {f"{family.words.ratio.capitalize()} of 2 per sd": np.log(2) ** 2}
        marks = mark if family.ratio_effects else {"Signal equals noise": 1.0}
        chart(prior_densities(samples, parameter_words("w", counts=not family.has_noise), marks), key="prior-w")
    with conditional:
        if view.induced.matched is not None:
            _matched(view, view.induced.matched)
        elif view.model.prior.takes_belief:
            _at_the_median(view)
        else:
            st.markdown(_ONLY_R2D2)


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
        trend = "For counts W has one prior for all the rows, so it is R² that changes from row to row."
    held = "dependence" if "dependence" in varied else "range"
    st.markdown(f"**Conditional on the shares ({md(_held_shares(view))}) and on each row's {held}.** {trend}")
    headings: dict[str, str] = {name: parameter_words(name, view.design.sites.unit) for name in varied}
    headings |= {"mu_s": _HEADINGS["mu_s"], "median_r2": "Median of R²"} if simulated else _HEADINGS
    headings |= {"practical_range": "Correlation is 0.05 at"} if "practical_range" in varied else {}
    shown = table[list(headings)].map(number).rename(columns=headings)
    if simulated:
        shown["90% of R²"] = [f"{fraction(row.q5_r2)} to {fraction(row.q95_r2)}" for _, row in table.iterrows()]
    else:
        shown["90% of W"] = [_w_interval(row) for _, row in table.iterrows()]
    st.dataframe(shown, hide_index=True)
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
    st.markdown(
        "**Simulated spatial effects, before any response is seen.** Each is one draw from the prior."
        + (" If they all look too patchy or too smooth, change the range (ρ)." if "rho" in parameters else "")
    )
    reach = float(np.quantile(np.abs(list(panels.values())), 0.99))
    label = "Effect, in noise sds" if family.has_noise else f"Effect on the {family.words.predictor}"
    figure = site_maps(sites, panels, label, centre=0, limits=(-reach, reach), columns=_MAPS, panel_height=320)
    chart(figure.update_annotations(yshift=6), key="prior-maps")
    st.button("Show others", on_click=st.session_state.update, args=({"prior-first-map": first + _MAPS},))


def _matched(view: PriorView, w: GeneralisedBetaPrime) -> None:
    st.markdown(
        f"**{md(matched_words(w))}.** For counts no formula leads from R² to W. So R² is simulated on your design, and "
        "these three numbers are chosen to minimise its Kullback-Leibler divergence from your belief, as the paper's "
        "supplement proposes. The bars above come from a fresh simulation."
    )
    low, median, high = map(number, np.exp(np.minimum(np.sqrt(w.quantile([0.05, 0.5, 0.95])), 700)))
    st.markdown(
        f"One standard deviation of the signal is then a factor of {median} in the "
        f"{view.model.family.words.predictor.removeprefix('log ')} (90% between {low} and {high})."
    )


def _at_the_median(view: PriorView) -> None:
    (at,) = view.conditionals(over_grid=False)
    row = implied_table(view.spec, [at], view.settings.seed).iloc[0]
    held = [f"the shares ({_held_shares(view)})"]
    if "rho" in at.parameters:
        held.append(f"the median range (ρ of {number(at.parameters['rho'])} {view.design.sites.unit})")
    elif "dependence" in at.parameters:
        held.append(f"the median dependence ({number(at.parameters['dependence'])})")
    st.markdown(f"**Conditional on** {md(' and '.join(held))}.")
    values = {heading: number(row[name]) for name, heading in _HEADINGS.items()} | {"90% of W": _w_interval(row)}
    columns = [*st.columns([1, 1, 1, 1.4]), *st.columns([1, 1, 1, 1.4])]
    for column, (heading, value) in zip(columns, values.items(), strict=True):
        column.metric(heading, value)
    if reason := why_infinite(view.spec, [at]):
        st.markdown(md(reason))
    _explain_s(view)


def _explain_s(view: PriorView) -> None:
    if view.model.family.simulated_r2:
        st.caption("S is how much a signal with W = 1 varies across these rows.")
        return
    st.caption(f"{_S_MEANING} {EXACT_MOMENTS}" if view.spec.construction == "exact" else _S_MEANING)


def _held_shares(view: PriorView) -> str:
    return listed_shares(view.model, [f"{100 * share:.3g}%" for share in mean_shares(view.model)])


def _w_interval(row: pd.Series) -> str:
    return f"{number(row['q5_w'])} to {number(row['q95_w'])}"
