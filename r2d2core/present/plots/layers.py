"""What can be mapped from a design or a fit, with one value per site."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.text import number
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.names import split_name
from r2d2core.present.plots.fields import FieldGrid, field_grids
from r2d2core.present.plots.maps import Hover, Layer, Underlay, site_means
from r2d2core.results.sites import exceedance

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior

THETA, SD = "Spatial effect (θ)", "Uncertainty (sd)"
EXCEEDANCE = "Chance of exceeding"
"""The subject whose threshold can be chosen. It starts at the overall rate."""


def site_labels(design: Design) -> Hover:
    """What tells the sites apart: their names, if they have any, and the first row of each."""
    (sampled, first), names = np.unique(design.sites.index, return_index=True), design.site_names
    rows = design.rows[first]
    if len(sampled) < len(design.sites):
        rows = np.full(len(design.sites), "none with data. See the Predict page", object)
        rows[sampled] = design.rows[first]
    return {**({names.name: np.array(names.levels, object)} if names else {}), "Row": rows}


def response_layer(design: Design, family: str) -> Layer:
    """The modelled response; for counts with an exposure or trials, the rate or the prevalence."""
    values, label = site_means(design.sites, design.response.to_modelled(design.y)), design.response.label
    if design.size is not None and np.any(design.size != 1):
        values = values / site_means(design.sites, design.size)
        label = f"{FAMILIES[family].words.mean} of {label}"
    meaning, bounds = "The data that the model was fitted to.", censored_sites(design)
    if bounds is not None:
        meaning += " A censored site has the colour of its limit."
    return Layer(label, values, meaning, bounds=bounds)


def censored_sites(design: Design) -> Ints | None:
    """The side of each site that has a bound among its rows, and 0 for the others. None if there is no bound."""
    if design.facts is None or not design.facts.censored.any():
        return None
    sides, censored = np.zeros(len(design.sites), np.int64), design.facts.censored
    sides[design.sites.index[censored]] = design.facts.side[censored]
    return sides


def map_layers(posterior: Posterior) -> dict[str, dict[str, Layer]]:
    """For each thing that can be mapped, its layers by the name of their statistic."""
    design, table, family = posterior.design, posterior.sites, posterior.model.family
    observed = response_layer(design, posterior.spec.family)
    response, predictor = observed.label, family.predictor_words(design.response.label)
    subjects = _count_subjects(posterior) if family.ratio_effects else {}
    grids = field_grids(posterior)
    if "theta_median" in table:
        meaning = f"In red places {predictor} is higher than the rest of the model predicts, and in blue ones lower."
        theta = {THETA: _field_layers(posterior, "theta", "", "θ", meaning, grids.get(None))}
        subjects = theta | subjects if grids else subjects | theta
    for kind, name in map(split_name, table.columns):
        if kind == "slope_median" and name:
            meaning = f"The change in {predictor} per unit of {name}: it rises in red places and falls in blue."
            subjects[f"Slope of {name}"] = _field_layers(
                posterior, "slope", f"[{name}]", "slope", meaning, grids.get(name)
            )
    fitted, residual = (site_means(design.sites, table[name].to_numpy()) for name in ("fitted", "residual"))
    leftover = "Observed minus fitted. Patches of one colour point to a pattern that the model has missed."
    if not family.ratio_effects:
        expected = Layer(f"Fitted {response}", fitted, "What the model expects, without the noise.")
        subjects["Fitted values"] = {"Value": expected}
    if observed.bounds is not None:
        leftover += " At a censored site it is the residual to be expected beyond the limit."
    subjects |= {
        "Residuals": {"Value": Layer(f"Residual of {response}", residual, leftover, centre=0)},
        "Observed values": {"Value": observed},
    }
    if observed.bounds is None:
        return subjects
    share = site_means(design.sites, posterior.model.facts.censored.astype(float))
    meaning = "The share of each site's rows that are known only to lie beyond a limit."
    subjects["Observed values"]["Share censored"] = Layer("Share censored", share, meaning, limits=(0, 1))
    return {
        subject: {name: replace(layer, bounds=observed.bounds) for name, layer in layers.items()}
        for subject, layers in subjects.items()
    }


def exceedance_layer(posterior: Posterior, threshold: float) -> Layer:
    """The probability that a site's rate or prevalence is above `threshold`."""
    mean, chances = posterior.model.family.words.mean, exceedance(posterior.model, posterior.trace, threshold)
    meaning = (
        f"The probability that the true {mean} is above {number(threshold)}: near 1 in red places, near 0 in blue."
    )
    return Layer(f"P({mean} > {number(threshold)})", site_means(posterior.design.sites, chances), meaning, 0.5, (0, 1))


def _count_subjects(posterior: Posterior) -> dict[str, dict[str, Layer]]:
    model, mean = posterior.model, posterior.model.family.words.mean
    fitted, low, high = (
        site_means(model.design.sites, posterior.sites[f"fitted{end}"].to_numpy()) for end in ("", "_q2.5", "_q97.5")
    )
    per = f", per unit of {model.spec.exposure}" if model.spec.exposure else ""
    meaning = f"The {mean} of {model.design.response.label}{per}, with sampling noise smoothed away."
    relative = f"The fitted {mean} over the overall one, {number(model.overall_rate)}. Red places are above 1."
    return {
        "Fitted values": {
            "Mean": Layer(f"Fitted {mean} of {model.design.response.label}", fitted, meaning),
            "95% interval": Layer(
                mean.capitalize(), np.array([low, high]), f"The true {mean} is 95% likely to lie between the two maps."
            ),
            "Relative to overall": Layer(f"Relative {mean}", fitted / model.overall_rate, relative, centre=1),
        },
        EXCEEDANCE: {"Value": exceedance_layer(posterior, model.overall_rate)},
    }


def _field_layers(
    posterior: Posterior, kind: str, suffix: str, symbol: str, meaning: str, grid: FieldGrid | None
) -> dict[str, Layer]:
    def column(statistic: str) -> Floats:
        return site_means(posterior.design.sites, posterior.sites[f"{kind}_{statistic}{suffix}"].to_numpy())

    def under(*statistics: str, faded: bool = False) -> Underlay | None:
        if grid is None:
            return None
        values = [grid.statistics[name] for name in statistics]
        return Underlay(
            grid.east, grid.north, np.array(values) if values[1:] else values[0], grid.opacity if faded else 1.0
        )

    if grid:
        meaning += " The surface between the sites is a quick approximation, and fades where it is uncertain."
    ends = np.array([column("q2.5"), column("q97.5")])
    spread = "How uncertain each place is, as a posterior standard deviation."
    both = "A place that has the same colour on both maps is clearly different from zero."
    sign = "The probability of a value above zero. Near 1 a place is clearly above, and near 0 clearly below."
    return {
        "Median": Layer(f"Median {symbol}", column("median"), meaning, centre=0, underlay=under("median", faded=True)),
        SD: Layer(f"Sd of {symbol}", column("sd"), spread, underlay=under("sd")),
        "95% interval": Layer(symbol, ends, both, centre=0, underlay=under("q2.5", "q97.5")),
        "Chance above zero": Layer(
            f"P({symbol} > 0)", column("p_positive"), sign, 0.5, (0, 1), underlay=under("p_positive")
        ),
    }
