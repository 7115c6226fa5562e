"""Gaussian pseudo-data that stand in for the counts, and how they follow the variances and psi.

They decide how well the effects are whitened. Poor ones slow the sampler down and never bias it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from r2d2core.base.arrays import Floats

_FARTHEST = 3.0
"""A trend is followed for this many sds, and no further."""


@dataclass(frozen=True, eq=False)
class PseudoData:
    """Row i has the log-likelihood pull_i eta_i - precision_i eta_i² / 2."""

    precision: Floats
    pull: Floats

    @classmethod
    def through(cls, eta: Floats, score: Floats, precision: Floats) -> Self:
        """With this slope and curvature at eta."""
        return cls(precision, score + precision * eta)

    def at(self, traits: Floats, stretch: Floats) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class PseudoTrend:
    """Each row's eta, score and log precision as linear functions of a few traits of the state.

    With sparse counts the best pseudo-data depend on the variances. Following them lets these take long steps.
    `levels` is (3, rows), and `slopes` is (3, traits, rows) for traits less `centre` times `whitener`. Both are for
    eta divided by each row's `Target.stretch`.
    """

    centre: Floats
    whitener: Floats
    levels: Floats
    slopes: Floats

    def at(self, traits: Floats, stretch: Floats) -> PseudoData:
        place = (traits - self.centre) @ self.whitener
        place *= _FARTHEST / np.maximum(np.sqrt(place @ place), _FARTHEST)
        eta, score, log_precision = self.levels + place @ self.slopes
        return PseudoData.through(eta * stretch, score / stretch, np.exp(log_precision) / stretch**2)


def regress_scores(
    traits: Floats, stretches: Floats, etas: Floats, scores: Floats, fallback: Floats
) -> PseudoData | PseudoTrend:
    """From posterior draws (first axis): each row's score regressed on its eta, which leaves the least force over.

    `fallback` is the precision of a row whose eta did not move.
    """
    count, centre = len(traits), traits.mean(axis=0)
    spreads, axes = np.linalg.eigh((traits - centre).T @ (traits - centre) / count)
    whitener = axes[:, spreads > 1e-6] / np.sqrt(spreads[spreads > 1e-6])
    places = (traits - centre) @ whitener

    def split(values: Floats) -> tuple[Floats, Floats, Floats]:
        level, slopes = values.mean(axis=0), places.T @ values / count
        return level, slopes, values - level - places @ slopes

    (eta, eta_slopes, gaps), (score, score_slopes, surprises) = split(etas / stretches), split(scores * stretches)
    spread, fall = np.square(gaps).mean(axis=0), -(gaps * surprises).mean(axis=0)
    moved = (spread > 1e-16) & (fall > 1e-100)
    precision = np.where(moved, fall / np.maximum(spread, 1e-16), fallback)
    if not traits.size:
        return PseudoData.through(eta, score, precision)
    drift = moved * (places.T @ (-gaps * (surprises + precision * gaps))) / count / np.maximum(fall, 1e-100)
    levels = np.array([eta, score, np.log(np.maximum(precision, 1e-100))])
    return PseudoTrend(centre, whitener, levels, np.array([eta_slopes, score_slopes, np.clip(drift, -0.5, 0.5)]))
