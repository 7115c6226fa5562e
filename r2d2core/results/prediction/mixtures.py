"""Predictive distributions: for each row, a mixture of one normal for each posterior draw.

Arrays are (draws, rows). No summary of a row depends on any other row.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.families.family import Family
from r2d2core.results.quantiles import LEVELS

_BANDWIDTH = 0.2
_LAST_STEP = 0.01
"""In sds. Newton's method leaves an error of the order of its last step squared."""
_MAX_STEPS = 60
_SIMULATED_COUNTS = 4000
_NODES, _WEIGHTS = hermegauss(16)
_WEIGHTS /= _WEIGHTS.sum()
_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Normals:
    """`weights` sum to one down each column. Without them the draws count equally."""

    means: Floats
    variances: Floats
    weights: Floats | None = None

    @cached_property
    def mean(self) -> Floats:
        return self.average(self.means)

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt(self.average(self.variances) + self._between)

    def average(self, values: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
        """Over the draws, of values that belong to these rows."""
        return values.mean(axis=0) if self.weights is None else (values * self.weights[:, rows]).sum(axis=0)

    def above(self, value: float) -> Floats:
        """The chance of more than `value`."""
        means, sds = self._smoothed
        return self.average(special.ndtr((means - value) / sds))

    def quantile(self, level: float) -> Floats:
        """By Newton's method on the probit of the distribution function, which is a straight line for one normal."""
        means, sds = self._smoothed
        target, reach = special.ndtri(level), self.sd / np.sqrt(min(level, 1 - level))
        value, low, high = self.mean + target * self.sd, self.mean - reach, self.mean + reach
        rows = np.arange(len(value))
        for _ in range(_MAX_STEPS):
            some = slice(None) if len(rows) == len(value) else rows
            here, z = value[rows], (value[some] - means[:, some]) / sds[:, some]
            probit = special.ndtri(np.clip(self.average(special.ndtr(z), some), 1e-15, 1 - 1e-15))
            slope = self.average(np.exp(-0.5 * z * z) / sds[:, some], some) * np.exp(0.5 * probit**2)
            step, short = (target - probit) / np.maximum(slope, _TINY), probit < target
            low[rows[short]], high[rows[~short]] = here[short], here[~short]
            bracketed = (low[rows] <= here + step) & (here + step <= high[rows])
            value[rows] = np.where(bracketed, here + step, (low[rows] + high[rows]) / 2)
            rows = rows[~(bracketed & (np.abs(step) <= _LAST_STEP * self.sd[rows])) & (self.sd[rows] > 0)]
            if not len(rows):
                break
        return value

    def moments_of(self, family: Family) -> tuple[Floats, Floats]:
        """The mean and variance of the family's mean, such as a rate, where this is the linear predictor."""
        first, second, sds = np.zeros(len(self.mean)), np.zeros(len(self.mean)), np.sqrt(self.variances)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            values = family.mean(self.means + node * sds)
            first += weight * self.average(values)
            second += weight * self.average(np.square(values))
        return first, np.maximum(second - first**2, 0)

    def log_densities(self, y: Floats) -> Floats:
        """(draws, rows): of `y` under each normal."""
        return -0.5 * (np.square(y - self.means) / self.variances + np.log(2 * np.pi * self.variances))

    def crps(self, y: Floats) -> Floats:
        """E|X - y| - E|X - X'| / 2. The second term pairs each draw with one that is far from it in the chain."""

        def other(values: Floats) -> Floats:
            return np.roll(values, len(values) // 2, axis=0)

        apart = _mean_absolute(self.means - other(self.means), self.variances + other(self.variances))
        spread = np.average(apart, axis=0, weights=None if self.weights is None else self.weights * other(self.weights))
        return self.average(_mean_absolute(self.means - y, self.variances)) - spread / 2

    @cached_property
    def _between(self) -> Floats:
        return self.average(np.square(self.means - self.mean))

    @cached_property
    def _smoothed(self) -> tuple[Floats, Floats]:
        """Means and sds. Where the normals are nearly points, as at a fitted site, they are widened into a density.

        What they gain is taken from the spread between them, so the mixture keeps its mean and variance.
        """
        moved = np.maximum(_BANDWIDTH**2 - self.average(self.variances) / np.maximum(self._between, _TINY), 0)
        means = self.mean + np.sqrt(1 - moved) * (self.means - self.mean)
        return means, np.sqrt(np.maximum(self.variances + moved * self._between, 1e-200))


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts whose linear predictor is `predictor`, at the exposure or trials `size`."""

    predictor: Normals
    family: Family
    size: Floats

    @property
    def mean(self) -> Floats:
        return self.size * self._rate[0]

    @property
    def sd(self) -> Floats:
        """The family's variance is at most quadratic in its mean, so two points give its expectation exactly."""
        rate, variance = self._rate
        within = self.family.variance(rate + np.sqrt(variance) * np.array([[-1], [1]]), self.size).mean(axis=0)
        return self.size * np.sqrt(np.maximum(within, 0) + variance)

    def quantile(self, level: float) -> Floats:
        return self._sorted[:, int(level * _SIMULATED_COUNTS)]

    def log_densities(self, y: Floats) -> Floats:
        """(draws, rows): of `y` with each normal integrated out, by Gauss-Hermite quadrature about the peak."""
        family, size = self.family, self.size
        prior = replace(self.predictor, variances=np.maximum(self.predictor.variances, 1e-12))

        def curvature(eta: Floats) -> Floats:
            return size**2 * family.variance(family.mean(eta), size) + 1 / prior.variances

        alone = family.empirical_predictor(y, size)
        peak = alone + (prior.means - alone) / (prior.variances * curvature(alone))
        for _ in range(_MAX_STEPS):
            step = (y - size * family.mean(peak) - (peak - prior.means) / prior.variances) / curvature(peak)
            peak += np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-4:
                break
        width, total = curvature(peak) ** -0.5, np.full(peak.shape, -np.inf)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            eta = peak + node * width
            joint = family.log_likelihood(y, eta, size) + prior.log_densities(eta)
            total = np.logaddexp(total, joint + node**2 / 2 + np.log(weight))
        return total + np.log(np.sqrt(2 * np.pi) * width)

    def crps(self, y: Floats) -> Floats:
        ranks = (2 * np.arange(_SIMULATED_COUNTS) + 1 - _SIMULATED_COUNTS) / _SIMULATED_COUNTS**2
        return np.abs(self._sorted - y[:, None]).mean(axis=1) - self._sorted @ ranks

    @cached_property
    def _rate(self) -> tuple[Floats, Floats]:
        return self.predictor.moments_of(self.family)

    @cached_property
    def _sorted(self) -> Floats:
        """(rows, simulated counts). Every row starts from the same random numbers, so its place does not matter."""
        normals, rng = self.predictor, np.random.default_rng(0)
        even = (np.arange(_SIMULATED_COUNTS) + 0.5) / _SIMULATED_COUNTS
        z, start = special.ndtri(rng.permutation(even)), rng.bit_generator.state
        draws, counts = (even * len(normals.means)).astype(int), np.empty((len(self.size), _SIMULATED_COUNTS))
        for row, size in enumerate(self.size):
            if normals.weights is not None:
                draws = np.searchsorted(np.cumsum(normals.weights[:, row]), even)
            rng.bit_generator.state = start
            eta = normals.means[draws, row] + np.sqrt(normals.variances[draws, row]) * z
            counts[row] = np.sort(self.family.draw(rng, eta, size))
        return counts


def observations(family: Family, scattered: Normals, size: Floats) -> Normals | Counts:
    """New observations, given a linear predictor that includes any noise or overdispersion."""
    return scattered if family.conjugate else Counts(scattered, family, size)


def summarise(distribution: Normals | Counts) -> dict[str, Floats]:
    quantiles = {name: distribution.quantile(level) for name, level in LEVELS.items()}
    return {"mean": distribution.mean, "sd": distribution.sd, **quantiles}


def _mean_absolute(mean: Floats, variance: Floats) -> Floats:
    """E|X| of a normal."""
    return np.sqrt(2 * variance / np.pi) * np.exp(-0.5 * mean**2 / variance) + mean * special.erf(
        mean / np.sqrt(2 * variance)
    )
