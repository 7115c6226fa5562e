"""Counts, with a log link and an optional exposure."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from r2d2core.base.arrays import Floats
from r2d2core.model.families.counts import CountFamily
from r2d2core.model.families.family import LARGEST_LOG_RATE, Family, Numbers, Words, log_chance

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec

_LARGEST_POISSON_MEAN = 1e18
"""NumPy draws no count beyond this."""


def draw_poisson(rng: np.random.Generator, mean: Floats) -> Floats:
    return np.asarray(rng.poisson(np.minimum(mean, _LARGEST_POISSON_MEAN)), float)


class Poisson(CountFamily):
    name, label = "poisson", "Count (Poisson)"
    words = Words("Poisson", "rate", "log rate", "rate ratio", "the rate of {} is", "exposure")
    settings, size_setting = ("exposure", "overdispersion", "baseline"), "exposure"

    def link(self, mean: Numbers) -> Floats:
        return np.log(mean)

    def mean(self, eta: Numbers) -> Floats:
        return np.exp(np.minimum(eta, LARGEST_LOG_RATE))

    def cumulant(self, eta: Floats) -> Floats:
        return self.mean(eta)

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return mean / size

    def log_likelihood(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return y * (eta + np.log(size)) - size * self.mean(eta) - scipy.special.gammaln(y + 1)

    def log_cdf(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return log_chance(np.where(y < 0, 0, scipy.special.pdtr(y, size * self.mean(eta))))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return draw_poisson(rng, size * self.mean(eta))

    def reported_count(self: Family, count: Floats) -> Floats:
        return np.where(count > 0.99 * _LARGEST_POISSON_MEAN, np.inf, count)

    def empirical_predictor(self: Family, y: Floats, size: Floats) -> Floats:
        """Half a count keeps the log of 0 finite."""
        return self.link((y + 0.5) / size)

    def methods_words(self, spec: ModelSpec) -> str:
        return "Poisson regression with a log link" + (f" and {spec.exposure} as the exposure" if spec.exposure else "")
