"""Moves of the covariates' variances one at a time, for a model in which each has its own share.

They leave the fields alone, so they cost no work that grows with the sites. With C the data's covariance and x a
covariate, adding d to its variance changes the log-likelihood, by the Sherman-Morrison formula, by exactly

    (d (x' C^-1 y)² / (1 + d x' C^-1 x) - log(1 + d x' C^-1 x)) / 2.

The prior is taken to depend on the covariates' total alone, apart from its Dirichlet part. The caller corrects for
that in a second decision (delayed acceptance: Christen and Fox 2005).
"""

import math
from bisect import bisect
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.linalg import blas

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.priors.density import Layout
from r2d2core.priors.r2_family import draw_log_gamma

_GRID = 0.5 * np.sinh(np.linspace(-4, 4, 33))
"""Log totals about the typical one at which the prior is tabulated, closest where the chain spends its time."""
_SWITCH_ON_SHAPE, _JUMP_TOTAL = 0.7, 1.5
"""Jumps come from two gamma distributions: one like the prior, and one with this shape, which can switch a covariate
on. Together they aim a little above the typical total."""
_WALK_SDS = 2.5
"""A step, in rough conditional sds of a log variance: about the best for a random walk in one dimension."""
_JUMPS = (True, False, True, False, True)
"""Independent jumps and random-walk steps, in an order that reads the same backwards and so is reversible."""


class Sweep:
    def __init__(self, model: Model, layout: Layout, typical_total: float) -> None:
        self._layout, self._weights = layout, layout.swept_weights
        parts = [model.low_rank[index] for index in layout.swept]
        self._columns = np.concatenate([part.columns for part in parts])
        self._scales = np.concatenate([np.full(len(part.columns), np.sqrt(part.weight)) for part in parts])
        self._ends = np.cumsum([0] + [len(part.columns) for part in parts]).tolist()
        self._grid = typical_total + _GRID
        self._shapes = np.array([self._weights, np.maximum(self._weights, _SWITCH_ON_SHAPE)])
        self._log_scale = typical_total + np.log(_JUMP_TOTAL / max(self._weights.sum(), 1))
        self._step = _WALK_SDS / np.sqrt(self._weights + 0.5)
        self.cost = len(parts) * (1e6 + 10 * len(self._columns) ** 2)

    @classmethod
    def if_needed(cls, model: Model, layout: Layout, typical: Floats) -> "Sweep | None":
        """For chains near the state `typical`. None unless the covariates have a share each."""
        return cls(model, layout, typical[layout.swept_total]) if len(layout.swept) else None

    def columns(self, features: Floats) -> Floats:
        """The covariates' columns of `Model.features`, in any basis, scaled so that each kernel is B B'."""
        return features[:, self._columns] * self._scales

    def propose(
        self,
        z: Floats,
        offsets: Floats,
        whitened: Floats,
        log_prior: Callable[[Floats, Floats], Floats],
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats, float]:
        """New z and offsets, and how much higher the log density that the sweep is reversible for is there.

        `whitened` is L^-1 [columns, data], where L L' is the data's present covariance. `log_prior` takes a batch
        of states and offsets.
        """
        swept, entry, count = self._layout.swept, self._layout.swept_total, len(self._weights)
        gram, logs = np.asfortranarray(whitened.T @ whitened), z[entry] + offsets[swept]
        shapes = self._shapes[rng.integers(2, size=(len(_JUMPS), count)), np.arange(count)]
        jumps = draw_log_gamma(rng, shapes, shapes.shape) + self._log_scale
        steps = self._step * rng.standard_normal(shapes.shape)
        moves = np.stack([jumps, self._jump_density(jumps), steps, rng.standard_exponential(shapes.shape)]).T.tolist()
        prior, gain = self._tabulate_prior(z, offsets, log_prior), 0.0
        values, log_values = np.exp(logs).tolist(), logs.tolist()
        for index in rng.permutation(count).tolist():
            start, end, before = self._ends[index], self._ends[index + 1], values[index]
            if end - start == 1:
                directions, sizes = gram[:, start:end].copy(), [gram.item(start, start)]
            else:
                spectrum, turn = np.linalg.eigh(gram[start:end, start:end])
                directions, sizes = gram[:, start:end] @ turn, spectrum.tolist()
            values[index] = 0.0
            fits = directions[-1].tolist()
            conditional = _FullConditional(before, sum(values), self._weights.item(index), sizes, fits, prior)
            log_values[index], gained = self._move(index, conditional, log_values[index], moves[index])
            values[index], gain = math.exp(log_values[index]), gain + gained
            change = values[index] - before
            for direction, size in zip(directions.T, sizes, strict=True):
                gram = blas.dger(-change / (1 + change * size), direction, direction, a=gram, overwrite_a=1)

        z, offsets = z.copy(), offsets.copy()
        z[entry] = np.logaddexp.reduce(log_values)
        offsets[swept] = np.array(log_values) - z[entry]
        return z, offsets, gain

    def _move(
        self, index: int, conditional: "_FullConditional", here: float, moves: list[list[float]]
    ) -> tuple[float, float]:
        """Metropolis-Hastings steps for one log variance, and the log density gained by them."""
        first = density = conditional.log_density(here)
        back: float | None = None
        for is_jump, (jump, forth, step, allowance) in zip(_JUMPS, moves, strict=True):
            there, hastings = here + step, 0.0
            if is_jump:
                back = self._one_jump_density(index, here) if back is None else back
                there, hastings = jump, back - forth
            candidate = conditional.log_density(there)
            if candidate - density + hastings > -allowance:
                here, density, back = there, candidate, forth if is_jump else None
        return here, density - first

    def _jump_density(self, logs: Floats) -> Floats:
        scaled = logs - self._log_scale
        low, high = (shape * scaled - special.gammaln(shape) for shape in self._shapes)
        return np.logaddexp(low, high) - np.exp(scaled)

    def _one_jump_density(self, index: int, log_value: float) -> float:
        """`_jump_density` in scalar arithmetic, which is ten times as quick for one number."""
        scaled = log_value - self._log_scale
        low, high = (shape * scaled - math.lgamma(shape) for shape in self._shapes[:, index].tolist())
        return max(low, high) + math.log1p(math.exp(-abs(low - high))) - math.exp(scaled)

    def _tabulate_prior(
        self, z: Floats, offsets: Floats, log_prior: Callable[[Floats, Floats], Floats]
    ) -> tuple[list[float], list[float]]:
        """The log prior less its Dirichlet part over a grid of log totals, with the total divided evenly."""
        states, even = np.tile(z, (len(self._grid), 1)), offsets.copy()
        states[:, self._layout.swept_total], even[self._layout.swept] = self._grid, -np.log(len(self._weights))
        return self._grid.tolist(), (log_prior(states, even) - self._weights.sum() * self._grid).tolist()


class _FullConditional:
    """The log density of one covariate's log variance while everything else stays where it is."""

    def __init__(
        self,
        value: float,
        others: float,
        weight: float,
        sizes: list[float],
        fits: list[float],
        prior: tuple[list[float], list[float]],
    ) -> None:
        self.value, self.others, self.weight, self.prior = value, others + 1e-300, weight, prior
        self.directions = list(zip(sizes, fits, strict=True))

    def log_density(self, log_value: float) -> float:
        value, (grid, table) = math.exp(min(log_value, 300)), self.prior
        total = math.log(self.others + value)
        cell = bisect(grid, total, 1, len(grid) - 1)
        slope = (table[cell] - table[cell - 1]) / (grid[cell] - grid[cell - 1])
        density, change = self.weight * log_value + table[cell] + slope * (total - grid[cell]), value - self.value
        for size, fit in self.directions:
            growth = 1 + change * size
            if growth <= 0:
                return -math.inf
            density += (change * fit * fit / growth - math.log(growth)) / 2
        return density
