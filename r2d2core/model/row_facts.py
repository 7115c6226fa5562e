"""What is known about each row beside its value: its weight, its measurement error, and whether it is only a bound."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats, Ints

BELOW, ABOVE = -1, 1
SIDE_WORDS = {BELOW: "below", 0: "no", ABOVE: "above"}
BOUND_LABELS = {BELOW: "Below its limit", ABOVE: "Above its limit"}
ROW_SETTINGS = ("weights", "error_sd", "censored", "detection_limit")
"""The fields of `ModelSpec` that state these facts."""


@dataclass(frozen=True, eq=False)
class RowFacts:
    """Row i has normal noise of variance sigma2 * relative_i + known_i, on the working scale.

    relative: (n,) `unit_weight` over the row's weight. It averages 1 over the rows of a fit.
    known: (n,) the variance of the measurement error.
    side: (n,) `BELOW` or `ABOVE` where y is a limit that the value lies beyond, and 0 where y is the value.

    The methods take each row's y, and the mean and variance of its value. The rows are on the last axis.
    """

    relative: Floats
    known: Floats
    side: Ints
    unit_weight: float = 1.0

    @classmethod
    def plain(cls, rows: int) -> Self:
        return cls(np.ones(rows), np.zeros(rows), np.zeros(rows, np.int64))

    @property
    def censored(self) -> np.ndarray:
        return self.side != 0

    @property
    def only_weights(self) -> bool:
        """Whether the rows are normal with a variance in proportion to sigma2."""
        return not (self.known.any() or self.side.any())

    @property
    def side_words(self) -> list[str]:
        return [SIDE_WORDS[side] for side in self.side.tolist()]

    def take(self, rows: np.ndarray | slice) -> Self:
        return replace(self, relative=self.relative[rows], known=self.known[rows], side=self.side[rows])

    def noise(self, sigma2: Floats | float) -> Floats:
        return sigma2 * self.relative + self.known

    def log_likelihood(self, y: Floats, mean: Floats, variance: Floats) -> Floats:
        """The log density of a value, or the log probability of a bound."""
        gap = (mean - y) / np.sqrt(variance)
        logs, at = -0.5 * (np.square(gap) + np.log(2 * np.pi * variance)), self.censored
        logs[..., at] = special.log_ndtr(self.side[at] * gap[..., at])
        return logs

    def residual(self, y: Floats, mean: Floats, variance: Floats) -> Floats:
        """The value less its mean, or what that is expected to be beyond a bound. Over the variance it is the score."""
        sd = np.sqrt(variance)
        return np.where(self.censored, self.side * sd * _mills(self.side * (mean - y) / sd), y - mean)

    def precision(self, y: Floats, mean: Floats, variance: Floats) -> Floats:
        """Minus the curvature of the log likelihood in the mean."""
        room = self.side * (mean - y) / np.sqrt(variance)
        ratio = _mills(room)
        return np.where(self.censored, np.clip(ratio * (ratio + room), 0, 1), 1) / variance

    def completed(self, y: Floats, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        """y with each bound replaced by a draw of the value beyond it."""
        if not self.side.any():
            return y
        sd = np.sqrt(variance)
        log_levels = special.log_ndtr(self.side * (mean - y) / sd) - rng.standard_exponential(np.shape(mean))
        return np.where(self.censored, mean - self.side * sd * special.ndtri_exp(log_levels), y)


def _mills(t: Floats) -> Floats:
    """The inverse Mills ratio: the standard normal density at t over the probability below t."""
    return np.sqrt(2 / np.pi) / special.erfcx(-t / np.sqrt(2))
