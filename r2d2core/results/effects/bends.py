"""Whether the residuals bend along a covariate: a score test for adding a spline of it.

The score is the posterior mean of the score given all effects. Its variance is the information given the effects, less
the posterior variance of that score (Louis's identity for the observed information, 1982), so a spatial field
that has soaked up part of a curve does not hide it. The information is a sum of squared scores, which keeps outliers
and unequal variances from raising an alarm.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, special

from r2d2core.base.arrays import Floats
from r2d2core.results.chunks import chunks
from r2d2core.results.effects.scores import row_scores

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior

FALSE_ALARMS = 0.005
"""The chance that any covariate of a fit is said to bend when none does."""
_KNOTS = (0.05, 0.35, 0.65, 0.95)
"""Quantiles, as in Harrell's restricted cubic spline with four knots."""
_FEWEST_VALUES = 10
_SLIGHTEST = 0.005
"""The test statistic per row, about the share of the residual variance, under which a bend is not worth a refit."""
_DRAWS = 400
_TRUSTED = 0.85
"""The part of the posterior variance that is subtracted. The rest allows for its Monte Carlo error."""
_ROWS_AT_ONCE = 4096


def bending(posterior: Posterior, covariates: dict[str, Floats]) -> list[str]:
    """Those of the covariates, each given as it enters the model, along which the residuals bend. Clearest first."""
    tested = {name: values for name, values in covariates.items() if len(np.unique(values)) >= _FEWEST_VALUES}
    found = dict(zip(tested, score_tests(posterior, list(tested.values())), strict=True))
    least = _SLIGHTEST * len(posterior.design)
    bent = [name for name, (size, chance) in found.items() if chance < FALSE_ALARMS / len(found) and size > least]
    return sorted(bent, key=lambda name: found[name][1])


def score_tests(posterior: Posterior, covariates: list[Floats]) -> list[tuple[float, float]]:
    """For each covariate, the chi-squared statistic and its p-value."""
    if not covariates:
        return []
    model, trace = posterior.model, posterior.trace
    straight = np.column_stack([np.ones(len(model.design)), model.design.x])
    bases = np.stack([_spline(values) for values in covariates], axis=1)
    weights = row_scores(posterior, model.signal(trace.coefficients.mean((0, 1)), trace.field_mean))[1]
    root, flat = np.sqrt(weights)[:, None], bases.reshape(len(straight), -1)
    bases = (flat - straight @ np.linalg.lstsq(root * straight, root * flat)[0]).reshape(bases.shape)

    chosen = np.unique(np.linspace(0, len(trace.kept) - 1, _DRAWS).round().astype(int))
    coefficients, fields = trace.at_kept(trace.coefficients)[chosen], trace.fields[chosen]
    totals, squares = np.zeros((len(chosen), *bases.shape[1:])), np.zeros(len(bases))
    for rows in chunks(len(bases), _ROWS_AT_ONCE):
        scores = row_scores(posterior, model.signal(coefficients, fields, rows), rows)[0]
        totals += np.tensordot(scores, bases[rows], 1)
        squares[rows] = np.square(scores).mean(0)
    # Where few rows carry a basis, their own squares may be small by chance, so the model's information is tried too.
    expected = weights * squares.sum() / weights.sum()
    return [_test(totals[:, at], bases[:, at], squares, expected) for at in range(len(covariates))]


def _test(totals: Floats, basis: Floats, *informations: Floats) -> tuple[float, float]:
    """The smallest statistic that any of the rows' `informations` gives."""
    statistics = []
    for information in informations:
        complete = basis.T @ (information[:, None] * basis)
        if not np.isfinite(complete).all() or np.linalg.eigvalsh(complete)[0] <= 1e-10 * information.sum():
            return 0.0, 1.0
        missing, directions = linalg.eigh(np.cov(totals.T), complete)
        statistics.append((np.square(totals.mean(0) @ directions) / (1 - _TRUSTED * np.minimum(missing, 1))).sum())
    return float(min(statistics)), float(special.chdtrc(basis.shape[1], min(statistics)))


def _spline(values: Floats) -> Floats:
    """(n, 2): the curved part of a natural cubic spline, with knots among the distinct values."""
    knots = np.quantile(np.unique(values), _KNOTS)
    values, knots = (values - knots[0]) / np.ptp(knots), (knots - knots[0]) / np.ptp(knots)
    cubes = np.maximum(values[:, None] - knots, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
    return slopes[:, :-1] - slopes[:, -1:]
