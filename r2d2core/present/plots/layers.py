"""What can be mapped from a design or a fit, with one value per site."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.text import number
from r2d2core.geo.sites import Sites
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.names import split_name
from r2d2core.present.plots.fields import FieldGrid, field_grids
from r2d2core.present.plots.maps import Hover, Layer, Underlay, site_means
from r2d2core.results.sites import exceedance, field_summaries

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior

THETA, SD = "Spatial effect (θ)", "Uncertainty (sd)"
LASTING, FITTED, OBSERVED = "Lasting spatial effect", "Fitted values", "Observed values"
EXCEEDANCE = "Chance of exceeding"
"""The subject whose threshold can be chosen. It starts at the overall rate."""
_SUMMARIES = ("median", "sd", "q2.5", "q97.5", "p_positive")
_EXPECTED = "What the model expects, without the noise."

Subjects = dict[str, dict[str, Layer]]


def site_labels(design: Design) -> Hover:
    """What tells the sites apart: their names, if they have any, and the first row of each."""
    (sampled, first), names = np.unique(design.sites.index, return_index=True), design.site_names
    rows = design.rows[first]
    if len(sampled) < len(design.sites):
        rows = np.full(len(design.sites), "none with data. See the Predict page", object)
        rows[sampled] = design.rows[first]
    return {**({names.name: np.array(names.levels, object)} if names else {}), "Row": rows}


def response_layer(design: Design, family: str, places: Sites | None = None) -> Layer:
    """The modelled response; for counts with an exposure or trials, the rate or the prevalence.

    Here and below, `places` are what the rows are averaged over: the sites, unless the cells of a model are given.
    """
    places = places or design.sites
    values, label = site_means(places, design.response.to_modelled(design.y)), design.response.label
    if design.size is not None and np.any(design.size != 1):
        values = values / site_means(places, design.size)
        label = f"{FAMILIES[family].words.mean} of {label}"
    meaning, bounds = "The data that the model was fitted to.", censored_sites(design, places)
    if bounds is not None:
        meaning += " A censored site has the colour of its limit."
    return Layer(label, values, meaning, bounds=bounds)


def censored_sites(design: Design, places: Sites) -> Ints | None:
    """The side of each site that has a bound among its rows, and 0 for the others. None if there is no bound."""
    if design.facts is None or not design.facts.censored.any():
        return None
    sides, censored = np.zeros(len(places), np.int64), design.facts.censored
    sides[places.index[censored]] = design.facts.side[censored]
    return sides


def map_layers(posterior: Posterior) -> Subjects:
    """For each thing that can be mapped, its layers by the name of their statistic. Times are averaged over."""
    design, grids = posterior.design, field_grids(posterior)
    fields, rows = lasting_subjects(posterior, grids), row_subjects(posterior, design.sites)
    leading = [name for name in rows if posterior.model.family.ratio_effects and name in (FITTED, EXCEEDANCE)]
    subjects = ({} if grids else {name: rows[name] for name in leading}) | fields | rows
    return with_bounds(subjects, censored_sites(design, design.sites))


def lasting_subjects(posterior: Posterior, grids: Mapping[str | None, FieldGrid]) -> Subjects:
    """The spatial effect, or with time its lasting part, and the slopes that vary."""
    model, table, subjects = posterior.model, posterior.sites, {}
    predictor = model.family.predictor_words(model.design.response.label)

    def columns(kind: str, suffix: str = "") -> dict[str, Floats]:
        return {name: site_means(model.design.sites, table[f"{kind}_{name}{suffix}"].to_numpy()) for name in _SUMMARIES}

    if model.design.timeline is None:
        subjects[THETA] = field_layers(columns("theta"), "θ", theta_meaning(posterior), grids.get(None))
    elif model.kernel.has_field:
        summaries, meaning = field_summaries(model, posterior.trace, lasting=True), theta_meaning(posterior)
        meaning = f"The part of θ that is the same at all times. {meaning}"
        subjects[LASTING] = field_layers(summaries, "lasting θ", meaning, grids.get(None))
    for kind, name in map(split_name, table.columns):
        if kind == "slope_median" and name:
            meaning = f"The change in {predictor} per unit of {name}: it rises in red places and falls in blue."
            slopes = columns("slope", f"[{name}]")
            subjects[f"Slope of {name}"] = field_layers(slopes, "slope", meaning, grids.get(name))
    return subjects


def theta_meaning(posterior: Posterior) -> str:
    predictor = posterior.model.family.predictor_words(posterior.design.response.label)
    return f"In red places {predictor} is higher than the rest of the model predicts, and in blue ones lower."


def row_subjects(posterior: Posterior, places: Sites) -> Subjects:
    """What the rows have: fitted and observed values, and residuals."""
    table, observed = posterior.sites, response_layer(posterior.design, posterior.spec.family, places)
    fitted, residual = (site_means(places, table[name].to_numpy()) for name in ("fitted", "residual"))
    subjects = {FITTED: {"Value": Layer(f"Fitted {observed.label}", fitted, _EXPECTED)}}
    if posterior.model.family.ratio_effects:
        subjects = _count_subjects(posterior, places)
    leftover = "Observed minus fitted. Patches of one colour point to a pattern that the model has missed."
    if observed.bounds is not None:
        leftover += " At a censored site it is the residual to be expected beyond the limit."
    subjects |= {
        "Residuals": {"Value": Layer(f"Residual of {observed.label}", residual, leftover, centre=0)},
        OBSERVED: {"Value": observed},
    }
    if observed.bounds is not None:
        share = site_means(places, posterior.model.facts.censored.astype(float))
        meaning = "The share of each site's rows that are known only to lie beyond a limit."
        subjects[OBSERVED]["Share censored"] = Layer("Share censored", share, meaning, limits=(0, 1))
    return subjects


def with_bounds(subjects: Subjects, bounds: Ints | None) -> Subjects:
    return {
        subject: {name: replace(layer, bounds=bounds) for name, layer in layers.items()}
        for subject, layers in subjects.items()
    }


def exceedance_layer(posterior: Posterior, threshold: float, places: Sites | None = None) -> Layer:
    """The probability that a site's rate or prevalence is above `threshold`."""
    mean, chances = posterior.model.family.words.mean, exceedance(posterior.model, posterior.trace, threshold)
    meaning = (
        f"The probability that the true {mean} is above {number(threshold)}: near 1 in red places, near 0 in blue."
    )
    values = site_means(places or posterior.design.sites, chances)
    return Layer(f"P({mean} > {number(threshold)})", values, meaning, 0.5, (0, 1))


def _count_subjects(posterior: Posterior, places: Sites) -> Subjects:
    model, mean = posterior.model, posterior.model.family.words.mean
    fitted, low, high = (
        site_means(places, posterior.sites[f"fitted{end}"].to_numpy()) for end in ("", "_q2.5", "_q97.5")
    )
    per = f", per unit of {model.spec.exposure}" if model.spec.exposure else ""
    meaning = f"The {mean} of {model.design.response.label}{per}, with sampling noise smoothed away."
    relative = f"The fitted {mean} over the overall one, {number(model.overall_rate)}. Red places are above 1."
    return {
        FITTED: {
            "Mean": Layer(f"Fitted {mean} of {model.design.response.label}", fitted, meaning),
            "95% interval": Layer(
                mean.capitalize(), np.array([low, high]), f"The true {mean} is 95% likely to lie between the two maps."
            ),
            "Relative to overall": Layer(f"Relative {mean}", fitted / model.overall_rate, relative, centre=1),
        },
        EXCEEDANCE: {"Value": exceedance_layer(posterior, model.overall_rate, places)},
    }


def field_layers(
    summaries: Mapping[str, Floats], symbol: str, meaning: str, grid: FieldGrid | None
) -> dict[str, Layer]:
    def under(*statistics: str, faded: bool = False) -> Underlay | None:
        return grid.underlay(statistics, faded=faded) if grid else None

    if grid:
        meaning += " The surface between the sites is a quick approximation, and fades where it is uncertain."
    ends = np.array([summaries["q2.5"], summaries["q97.5"]])
    spread = "How uncertain each place is, as a posterior standard deviation."
    both = "A place that has the same colour on both maps is clearly different from zero."
    sign = "The probability of a value above zero. Near 1 a place is clearly above, and near 0 clearly below."
    return {
        "Median": Layer(
            f"Median {symbol}", summaries["median"], meaning, centre=0, underlay=under("median", faded=True)
        ),
        SD: Layer(f"Sd of {symbol}", summaries["sd"], spread, underlay=under("sd")),
        "95% interval": Layer(symbol, ends, both, centre=0, underlay=under("q2.5", "q97.5")),
        "Chance above zero": Layer(
            f"P({symbol} > 0)", summaries["p_positive"], sign, 0.5, (0, 1), underlay=under("p_positive")
        ),
    }
