"""A Beta from statements about R² that come down to points on its distribution function.

The fit is by least squares on the cumulative chances, as in the SHELF package (Oakley and O'Hagan).
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize, special

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, listing
from r2d2core.model.spec import SHAPE_BOUNDS, ModelSpec
from r2d2core.priors.asking.answer import Elicited, about_r2, as_number, as_numbers
from r2d2core.priors.elicitation import from_interval
from r2d2core.priors.r2_family import Beta

POOR_FIT = 0.05
"""A cumulative chance that is off by more than this is one chip in twenty, and can be seen."""
_EXACT_FIT = 0.0005
_MOST_POINTS = 100
_TWO_MINDS = "If you have two possibilities in mind, state each as a named belief."
_SPILL = 0.01
"""The chance left on each side of the only bins with chips, where these alone would not fix a Beta."""


def from_shapes(a: float, b: float) -> Elicited:
    spec = ModelSpec(response="y", a=a, b=b)
    belief = Beta(spec.a, spec.b)
    answers = {"method": "shapes", "a": spec.a, "b": spec.b}
    return about_r2(belief, f"R² has the shapes a = {spec.a:g} and b = {spec.b:g}.", "is used as stated", answers)


def from_bounds(low: float, high: float, probability: float = 0.9) -> Elicited:
    low, high, probability = as_numbers((low, high, probability), "An end or the chance of an interval")
    stated = f"{100 * probability:.3g}% sure that R² is between {low:g} and {high:g}."
    return _of_interval(low, high, probability, stated, "interval")


def from_plausible(least: float, most: float) -> Elicited:
    """From the least and the most R² whose simulated data looked plausible, read as the 5% and 95% points."""
    least, most = as_numbers((least, most), "A plausible R²")
    if least >= most:
        raise InputError(f"The least plausible R² ({least:g}) must be below the most ({most:g}). Mark two that differ.")
    stated = f"Simulated data look plausible from an R² of {least:g} to one of {most:g}, taken as a 90% interval."
    return _of_interval(least, most, 0.9, stated, "pictures")


def from_tertiles(lower: float, upper: float, median: float | None = None) -> Elicited:
    """R² is equally likely to be below `lower`, between the two, and above `upper`."""
    lower, upper = as_numbers((lower, upper), "A tertile")
    points = {1 / 3: lower, 2 / 3: upper} | ({} if median is None else {0.5: as_number(median, "The median")})
    stated = f"R² is equally likely to be under {lower:g}, between {lower:g} and {upper:g}, and over {upper:g}"
    stated += "." if median is None else f", with median {points[0.5]:g}."
    return _of_points(points, stated, {"method": "tertiles", "lower": lower, "upper": upper, "median": points.get(0.5)})


def from_quantiles(quantiles: Mapping[Any, Any]) -> Elicited:
    """From a chance for each of two or more values: {0.05: 0.1} says that R² is under 0.1 with chance 0.05."""
    if not isinstance(quantiles, Mapping):
        raise InputError("Quantiles go by their chances. Give them as in {0.05: 0.1, 0.5: 0.4, 0.95: 0.7}.")
    points = {as_number(chance, "A chance"): as_number(r2, "A quantile") for chance, r2 in quantiles.items()}
    if len(points) < len(quantiles):
        raise InputError("One chance is given for two values of R². Keep one of them.")
    pairs = sorted(points.items())
    said = listing([f"under {r2:g} with chance {100 * chance:.3g}%" for chance, r2 in pairs], _MOST_POINTS)
    return _of_points(points, f"R² is {said}.", {"method": "quantiles", "quantiles": [list(pair) for pair in pairs]})


def from_roulette(chips: Sequence[float] | str, edges: Sequence[float] | None = None) -> Elicited:
    """From the chips in each bin. The bins divide 0 to 1 equally unless their `edges` are given."""
    counts = np.array(as_numbers(chips, "A number of chips"))
    if not 2 <= len(counts) <= _MOST_POINTS:
        raise InputError(f"The roulette has {counted(len(counts), 'bin')}. Use 2 to {_MOST_POINTS}, such as 10.")
    if counts.min() < 0 or counts.max() > 1e9:
        raise InputError("A bin cannot hold fewer than no chips, or over a billion. Correct it.")
    if not counts.any():
        raise InputError("There are no chips yet. Place some in the bins where you expect R² to be.")
    cuts = np.arange(len(counts) + 1) / len(counts) if edges is None else np.array(as_numbers(edges, "A bin's edge"))
    if len(cuts) != len(counts) + 1 or (np.diff(cuts) <= 0).any() or cuts[0] < 0 or cuts[-1] > 1:
        raise InputError(
            f"{len(counts)} bins need {len(counts) + 1} edges that rise from 0 to 1 at most. Correct them."
        )
    used = np.flatnonzero(counts)
    if len(used) == 1:
        raise InputError(
            "All the chips are in one bin, which says nothing of how R² spreads. Put a chip in a bin beside it too."
        )
    chances = np.concatenate([[0], np.cumsum(counts)]) / counts.sum()
    inner = (cuts > 0) & (cuts < 1)
    targets, warnings = chances.copy(), list[str]()
    if used[-1] - used[0] == 1:
        # One cumulative chance between 0 and 1 is met best by a Beta that shrinks to a point on that edge.
        spill = _SPILL * min(1, 10 * counts[used].min() / counts.sum())
        targets[[used[0], used[-1] + 1]] = spill, 1 - spill
        warnings.append(f"Two bins do not fix the spread, so a chance of {100 * spill:.2g}% is left beyond each.")
        if inner[used[0] : used[-1] + 2].sum() < 2:
            raise InputError("Two bins say nothing of how R² spreads. Use three or more.")
    placed = listing([f"{counts[at]:g} on {cuts[at]:.3g} to {cuts[at + 1]:.3g}" for at in used], _MOST_POINTS)
    answers = {"method": "roulette", "chips": counts.tolist(), "edges": cuts.tolist()}
    belief = fit_beta(cuts[inner], targets[inner])
    return judged(belief, cuts[inner], chances[inner], f"Chips on R²: {placed}.", answers, *warnings)


def fit_beta(values: Floats, chances: Floats) -> Beta:
    """The Beta whose cumulative chances at `values` are closest to these."""

    def misses(logs: Floats) -> Floats:
        return special.betainc(*np.exp(logs), values) - chances

    bounds = np.log(SHAPE_BOUNDS)
    centre = float(np.interp(0.5, chances, values))
    starts = (np.log(precision * np.array([centre, 1 - centre])) for precision in (1, 10, 300, 10_000))
    fits = [
        optimize.least_squares(misses, start.clip(*bounds + [0.01, -0.01]), bounds=bounds, gtol=1e-12)
        for start in starts
    ]
    best = min(fits, key=lambda found: found.cost).x
    if np.abs(best[:, None] - bounds).min() < 0.01:
        raise InputError(
            "No Beta distribution that can be fitted is so narrow, so wide or so near 0 or 1. State a milder belief. "
            + _TWO_MINDS
        )
    return Beta(*(float(f"{shape:.5g}") for shape in np.exp(best)))


def judged(
    belief: Beta, values: Floats, chances: Floats, stated: str, answers: dict[str, Any], *warnings: str
) -> Elicited:
    """With how far the Beta is from what was stated."""
    fitted = belief.cdf(values)
    worst = int(np.argmax(np.abs(fitted - chances)))
    misfit = float(abs(fitted[worst] - chances[worst]))
    quality = f"meets each stated chance to within {100 * misfit:.1f} percentage points"
    if misfit > POOR_FIT:
        warnings += (
            f"No Beta fits this well: you gave R² under {values[worst]:.3g} a chance of {chances[worst]:.0%}, and the "
            f"closest gives it {fitted[worst]:.0%}. {_TWO_MINDS}",
        )
    return about_r2(belief, stated, "fits exactly" if misfit < _EXACT_FIT else quality, answers, misfit, warnings)


def _of_interval(low: float, high: float, probability: float, stated: str, method: str) -> Elicited:
    found = from_interval(low, high, probability)
    answers = {"method": method, "low": low, "high": high, "probability": probability}
    return judged(
        Beta(found.a, found.b), np.array([low, high]), 0.5 + np.array([-0.5, 0.5]) * probability, stated, answers
    )


def _of_points(points: dict[float, float], stated: str, answers: dict[str, Any]) -> Elicited:
    if not 2 <= len(points) <= _MOST_POINTS:
        raise InputError(f"A Beta cannot be fitted to {counted(len(points), 'quantile')}. Give 2 to {_MOST_POINTS}.")
    pairs = sorted(points.items())
    for chance, r2 in pairs:
        if not 0 < chance < 1:
            raise InputError(f"A chance cannot be {chance:g}. Give one above 0 and below 1, such as 0.05 for 5%.")
        if not 0 < r2 < 1:
            raise InputError(f"A quantile of R² cannot be {r2:g}. Give one above 0 and below 1.")
    for (lesser, first), (greater, second) in pairwise(pairs):
        if second <= first:
            raise InputError(
                f"These contradict each other: R² is under {first:g} with chance {100 * lesser:.3g}%, but under "
                f"{second:g} with chance {100 * greater:.3g}%. A larger chance needs a larger R²."
            )
    chances, values = np.transpose(pairs)
    return judged(fit_beta(values, chances), values, chances, stated, answers)
