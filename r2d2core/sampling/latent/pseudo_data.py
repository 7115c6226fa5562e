"""Gaussian pseudo-data that stand in for the responses, and how they follow the variances and psi.

They decide only how well the effects are whitened: poor pseudo-data slow the sampler down and never bias it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from r2d2core.base.arrays import Floats

_FARTHEST = 3.0
"""A trend is followed for this many sds, and no further, since tuning saw little beyond."""
_POINTS_PER_TERM = 4
"""With fewer, a trend is linear instead of quadratic, or else constant."""
_RIDGE = 1e-3
"""Shrinks the slopes that the points say almost nothing about."""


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
    """Each row's eta, score and log precision as polynomials in a few predictors of the state.

    With sparse counts the best pseudo-data depend on the variances. Following them lets these take long steps.
    `slopes` is (terms, 3 rows) for (predictors - centre) @ whitener, and for eta divided by `Target.row_scales`.
    """

    centre: Floats
    whitener: Floats
    slopes: Floats

    @classmethod
    def fit(cls, predictors: Floats, weights: Floats, summaries: Floats) -> Self:
        """By weighted least squares, to the `summarise`d pseudo-data at several states (first axis)."""
        weights = weights / weights.sum()
        centre = weights @ predictors
        spreads, axes = np.linalg.eigh((predictors - centre).T * weights @ (predictors - centre))
        whitener = axes[:, spreads > 1e-6] / np.sqrt(spreads[spreads > 1e-6])
        terms, size = np.array([_terms(place) for place in (predictors - centre) @ whitener]), whitener.shape[1]
        count = max(
            each for each in (1, 1 + size, terms.shape[1]) if each == 1 or each * _POINTS_PER_TERM <= len(terms)
        )
        weighted = terms[:, :count].T * weights
        normal = weighted @ terms[:, :count] + np.diag(_RIDGE * (np.arange(count) > 0))
        return cls(centre, whitener, np.linalg.solve(normal, weighted) @ summaries)

    def at(self, predictors: Floats, scale: Floats) -> PseudoData:
        terms = _terms((predictors - self.centre) @ self.whitener)[: len(self.slopes)]
        eta, score, log_precision = (terms @ self.slopes).reshape(3, -1)
        return PseudoData.through(eta * scale, score / scale, np.exp(log_precision) / scale**2)


def summarise(pseudo: PseudoData, eta: Floats, scale: Floats) -> Floats:
    """(3 rows,): the pseudo-data about eta, in the form that changes most gently from state to state."""
    return np.concatenate([eta / scale, pseudo.score(eta) * scale, np.log(pseudo.precision * scale**2)])


def _terms(place: Floats) -> Floats:
    place = place * (_FARTHEST / max(float(np.linalg.norm(place)), _FARTHEST))
    return np.concatenate([[1.0], place, *(place[index] * place[index:] for index in range(len(place)))])
