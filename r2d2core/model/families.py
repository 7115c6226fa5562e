"""How a response scatters about its linear predictor eta: measurements, counts, or positives out of trials.

A mean is per unit of `size`, which is the exposure or the trials, so it is a rate or a prevalence. `y` is the
count itself. Only measurements have a noise variance `sigma2`, and only counts have a size. Arguments broadcast.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats

Numbers = Floats | float

LARGEST_LOG_RATE = 300.0
"""Keeps the square of a rate finite."""
_LARGEST_POISSON_MEAN = 1e18
"""NumPy draws no count beyond this."""


@dataclass(frozen=True)
class Words:
    """What a family calls its mean, its linear predictor, exp(coefficient) and its size."""

    mean: str
    predictor: str
    ratio: str = ""
    size: str = ""


class Family(ABC):
    words: Words
    counts: bool
    """Whether the response is whole numbers, with no noise variance of its own."""

    @abstractmethod
    def link(self, mean: Numbers) -> Floats: ...

    @abstractmethod
    def mean(self, eta: Numbers) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        """Of y / size given its mean."""

    @abstractmethod
    def log_likelihood(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        """Of each value, with all constants."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        """A new y for each eta."""

    def logit_r2(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        """R² is var(mean) / (var(mean) + the average variance of y / size), over the rows on the last axis."""
        explained, unexplained = mean.var(axis=-1, ddof=1), self.variance(mean, size, sigma2).mean(axis=-1)
        return np.log(np.maximum(explained, 1e-300)) - np.log(np.maximum(unexplained, 1e-300))


class Gaussian(Family):
    words, counts = Words("mean", "mean"), False

    def link(self, mean: Numbers) -> Floats:
        return np.asarray(mean, float)

    def mean(self, eta: Numbers) -> Floats:
        return np.asarray(eta, float)

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return sigma2 * np.ones_like(mean)

    def log_likelihood(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return -0.5 * (np.square(y - eta) / sigma2 + np.log(2 * np.pi * sigma2))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return rng.normal(eta, np.sqrt(sigma2))


class CountFamily(Family):
    """The log-likelihood is y eta - size cumulant(eta) plus a constant, and the cumulant's slope is the mean."""

    counts = True

    @abstractmethod
    def cumulant(self, eta: Floats) -> Floats: ...


class Poisson(CountFamily):
    words = Words("rate", "log rate", "rate ratio", "exposure")

    def link(self, mean: Numbers) -> Floats:
        return np.log(mean)

    def mean(self, eta: Numbers) -> Floats:
        return np.exp(np.minimum(eta, LARGEST_LOG_RATE))

    def cumulant(self, eta: Floats) -> Floats:
        return self.mean(eta)

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return mean / size

    def log_likelihood(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return y * (eta + np.log(size)) - size * self.mean(eta) - special.gammaln(y + 1)

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return np.asarray(rng.poisson(np.minimum(size * self.mean(eta), _LARGEST_POISSON_MEAN)), float)


class Binomial(CountFamily):
    words = Words("prevalence", "log odds", "odds ratio", "trials")

    def link(self, mean: Numbers) -> Floats:
        return special.logit(mean)

    def mean(self, eta: Numbers) -> Floats:
        return 1 / (1 + np.exp(np.minimum(np.negative(eta), LARGEST_LOG_RATE)))

    def cumulant(self, eta: Floats) -> Floats:
        return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return mean * (1 - mean) / size

    def log_likelihood(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        ways = special.gammaln(size + 1) - special.gammaln(y + 1) - special.gammaln(size - y + 1)
        return ways + y * eta - size * self.cumulant(eta)

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return np.asarray(rng.binomial(np.asarray(size, np.int64), self.mean(eta)), float)


COUNT_FAMILIES: dict[str, CountFamily] = {"poisson": Poisson(), "binomial": Binomial()}
FAMILIES: dict[str, Family] = {"gaussian": Gaussian(), **COUNT_FAMILIES}
