"""Predictive distributions: for each row, a mixture of one normal for each posterior draw.

Arrays are (draws, rows). No summary of a row depends on any other row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.families.family import NODES, WEIGHTS, Family
from r2d2core.results.prediction.normal_sums import NormalSums
from r2d2core.results.quantiles import LEVELS

_BANDWIDTH = 0.2
_LAST_STEP = 0.01
"""In sds. Newton's method leaves an error of the order of its last step squared."""
_MAX_STEPS = 60
_SIMULATED, _RANKED = 4000, 2000
"""Values for each row: for its quantiles, and for the rank of what was observed."""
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

    def average(self, values: Floats) -> Floats:
        """Over the draws."""
        return values.mean(axis=0) if self.weights is None else (values * self.weights).sum(axis=0)

    def above(self, value: float) -> Floats:
        """The chance of more than `value`."""
        means, sds = self._smoothed
        return self.average(special.ndtr((means - value) / sds))

    def cdf_bounds(self, y: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The chances of less than `y`, and of no more, which are the same."""
        below = self.average(special.ndtr((y - self.means) / np.sqrt(self.variances)))
        return below, below

    def quantile(self, level: float) -> Floats:
        """By Newton's method on the probit of the distribution function, which is a straight line for one normal."""
        target, reach = special.ndtri(level), min(level, 1 - level) ** -0.5
        value, low, high = (np.full(len(self.mean), start) for start in (target, -reach, reach))
        rows = np.flatnonzero(self.sd > 0)
        for _ in range(_MAX_STEPS):
            if not len(rows):
                break
            chance, density = self._sums.at(here := value[rows], rows)
            probit = special.ndtri(np.clip(chance, 1e-7, 1 - 1e-7))
            slope = density * np.sqrt(2 * np.pi) * np.exp(0.5 * probit**2)
            step, short = (target - probit) / np.maximum(slope, _TINY), probit < target
            low[rows[short]], high[rows[~short]] = here[short], here[~short]
            bracketed = (low[rows] <= here + step) & (here + step <= high[rows])
            value[rows] = np.where(bracketed, here + step, (low[rows] + high[rows]) / 2)
            rows = rows[~(bracketed & (np.abs(step) <= _LAST_STEP))]
        return self.mean + self.sd * value

    def moments_of(self, family: Family) -> tuple[Floats, Floats]:
        """The mean and variance of the family's mean, such as a rate, where this is the linear predictor."""
        first, second, sds = np.zeros(len(self.mean)), np.zeros(len(self.mean)), np.sqrt(self.variances)
        for node, weight in zip(NODES, WEIGHTS, strict=True):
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
    def _sums(self) -> NormalSums:
        (means, sds), scale = self._smoothed, 1 / np.maximum(self.sd, 1e-100)
        return NormalSums((means - self.mean) * scale, sds * scale, self.weights)

    @cached_property
    def _smoothed(self) -> tuple[Floats, Floats]:
        """Means and sds. Where the normals are nearly points, as at a fitted site, they are widened into a density.

        What they gain is taken from the spread between them, so the mixture keeps its mean and variance.
        """
        moved = np.maximum(_BANDWIDTH**2 - self.average(self.variances) / np.maximum(self._between, _TINY), 0)
        if not moved.any():
            return self.means, np.sqrt(np.maximum(self.variances, 1e-200))
        means = self.mean + np.sqrt(1 - moved) * (self.means - self.mean)
        return means, np.sqrt(np.maximum(self.variances + moved * self._between, 1e-200))


@dataclass(frozen=True, eq=False)
class Observations:
    """Values of any family but the Gaussian, whose linear predictor is `predictor`, at the exposure or trials `size`.

    A family with parameters has them for each draw, as `Draws.family` does.
    """

    predictor: Normals
    family: Family
    size: Floats

    @property
    def mean(self) -> Floats:
        return self.size * self._rate[0]

    @property
    def sd(self) -> Floats:
        normals, family, sds = self.predictor, self.family, np.sqrt(self.predictor.variances)
        within = [normals.average(family.variance(family.mean(normals.means + z * sds), self.size)) for z in NODES]
        return self.size * np.sqrt(WEIGHTS @ np.array(within) + self._rate[1])

    def quantile(self, level: float) -> Floats:
        return self._sorted[:, int(level * _SIMULATED)]

    def log_densities(self, y: Floats) -> Floats:
        """(draws, rows): of `y` with each normal integrated out."""
        return self.family.log_predictive(y, self.predictor.means, self.predictor.variances, self.size)

    def above(self, value: float) -> Floats:
        """The chance of more than `value`."""
        return (self._sorted > value).mean(axis=1)

    def cdf_bounds(self, y: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The chances of less than `y`, and of no more, from its rank among values simulated for each row afresh."""
        simulated = self._simulate(_RANKED, rng, shared=False)
        return (simulated < y[:, None]).sum(1) / (_RANKED + 1), ((simulated <= y[:, None]).sum(1) + 1) / (_RANKED + 1)

    def crps(self, y: Floats) -> Floats:
        ranks = (2 * np.arange(_SIMULATED) + 1 - _SIMULATED) / _SIMULATED**2
        return np.abs(self._sorted - y[:, None]).mean(axis=1) - self._sorted @ ranks

    @cached_property
    def _rate(self) -> tuple[Floats, Floats]:
        return self.predictor.moments_of(self.family)

    @cached_property
    def _sorted(self) -> Floats:
        """(rows, simulated values). Every row starts from the same random numbers, so its place does not matter."""
        return np.sort(self._simulate(_SIMULATED, np.random.default_rng(0), shared=True), axis=1)

    def _simulate(self, count: int, rng: np.random.Generator, *, shared: bool) -> Floats:
        normals, even = self.predictor, (np.arange(count) + 0.5) / count
        z, start = special.ndtri(rng.permutation(even)), rng.bit_generator.state
        draws, values = (even * len(normals.means)).astype(int), np.empty((len(self.size), count))
        for row, size in enumerate(self.size):
            if normals.weights is not None:
                draws = np.searchsorted(np.cumsum(normals.weights[:, row]), even)
            if shared:
                rng.bit_generator.state = start
            eta = normals.means[draws, row] + np.sqrt(normals.variances[draws, row]) * z
            values[row] = self.family.at_draws(draws).draw(rng, eta, size)
        return values


def observations(family: Family, scattered: Normals, size: Floats) -> Normals | Observations:
    """New observations, given a linear predictor that includes any noise or overdispersion."""
    return scattered if family.conjugate else Observations(scattered, family, size)


def summarise(distribution: Normals | Observations) -> dict[str, Floats]:
    quantiles = {name: distribution.quantile(level) for name, level in LEVELS.items()}
    return {"mean": distribution.mean, "sd": distribution.sd, **quantiles}


def _mean_absolute(mean: Floats, variance: Floats) -> Floats:
    """E|X| of a normal."""
    return np.sqrt(2 * variance / np.pi) * np.exp(-0.5 * mean**2 / variance) + mean * special.erf(
        mean / np.sqrt(2 * variance)
    )
