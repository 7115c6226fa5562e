"""Gaussian pseudo-data that stand in for the counts, and how they follow the variances and psi.

Expanding the log-likelihood about the mode gives the working response and weights of iteratively reweighted least
squares. Regressing its score on eta over posterior draws gives their average over the posterior instead. Either
decides only how well the effects are whitened: poor pseudo-data slow the sampler down and never bias it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from r2d2core.base.arrays import Floats

_FARTHEST = 3.0
"""A trend is followed for this many sds, and no further, since the pilot saw little beyond."""
_STEEPEST_LOG_PRECISION = 0.5
"""Per sd of a predictor. The slope is a ratio of noisy estimates, and is exponentiated."""


@dataclass(frozen=True, eq=False)
class PseudoData:
    """Row i has the log-likelihood weighted_data_i eta_i - precision_i eta_i² / 2."""

    precision: Floats
    weighted_data: Floats

    @classmethod
    def through(cls, eta: Floats, score: Floats, precision: Floats) -> Self:
        """With this slope and curvature at eta."""
        return cls(precision, score + precision * eta)

    def score(self, eta: Floats) -> Floats:
        return self.weighted_data - self.precision * eta

    def at(self, predictors: Floats, scale: Floats) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class PseudoTrend:
    """Each row's eta, score and log precision as linear functions of a few predictors of the state.

    With sparse counts the best pseudo-data depend on the variances. Following them lets these take long steps.
    `levels` is (3, rows), and `slopes` is (3, predictors, rows) for (predictors - centre) @ whitener. Both are
    for eta divided by each row's `Target.row_scales`.
    """

    centre: Floats
    whitener: Floats
    levels: Floats
    slopes: Floats

    def at(self, predictors: Floats, scale: Floats) -> PseudoData:
        place = (predictors - self.centre) @ self.whitener
        place *= _FARTHEST / np.maximum(np.sqrt(place @ place), _FARTHEST)
        eta, score, log_precision = self.levels + place @ self.slopes
        return PseudoData.through(eta * scale, score / scale, np.exp(log_precision) / scale**2)


def regress_scores(
    predictors: Floats, scales: Floats, etas: Floats, scores: Floats, fallback: Floats
) -> PseudoData | PseudoTrend:
    """Each row's score regressed on its eta over draws (first axis), which minimises the remainder's gradient.

    `fallback` is the precision of a row whose eta did not move.
    """
    count, centre = len(predictors), predictors.mean(axis=0)
    spreads, axes = np.linalg.eigh((predictors - centre).T @ (predictors - centre) / count)
    whitener = axes[:, spreads > 1e-6] / np.sqrt(spreads[spreads > 1e-6])
    places = (predictors - centre) @ whitener

    def split(values: Floats) -> tuple[Floats, Floats, Floats]:
        level, slopes = values.mean(axis=0), places.T @ values / count
        return level, slopes, values - level - places @ slopes

    (eta, eta_slopes, gaps), (score, score_slopes, residuals) = split(etas / scales), split(scores * scales)
    spread, covariance = np.square(gaps).mean(axis=0), -(gaps * residuals).mean(axis=0)
    moved = (spread > 1e-16) & (covariance > 1e-100)
    precision = np.where(moved, covariance / np.maximum(spread, 1e-16), fallback)
    if not predictors.size:
        return PseudoData.through(eta, score, precision)
    drift = moved * (places.T @ (-gaps * (residuals + precision * gaps))) / count / np.maximum(covariance, 1e-100)
    drift = np.clip(drift, -_STEEPEST_LOG_PRECISION, _STEEPEST_LOG_PRECISION)
    levels = np.array([eta, score, np.log(np.maximum(precision, 1e-100))])
    return PseudoTrend(centre, whitener, levels, np.array([eta_slopes, score_slopes, drift]))
