"""The fields at new sites, for many posterior draws at once.

Kriging weights change smoothly with psi. So they are computed for a few draws and interpolated to the others, as is
the log of the variance. A site takes more of these nodes until the last few have changed next to nothing. If that
never happens, the draws are halved and done again, in the end one by one. Each site decides for itself, so no site
affects another.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites, some_sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.solvers.interpolation import Interpolation, interpolation

JITTER = 1e-10
"""Added to a noise-free correlation of 1, so that a smooth kernel on close sites can be factorised."""
TOLERANCE = 0.005
"""The root mean square, over the draws, of the last change in their means and sds, as a part of the posterior sd of
the field at the site. The Monte Carlo error of a mean from 500 draws is nine times this."""
_LEAST_VARIANCE = 1e-8
"""Added before a log is taken, to drown the rounding at a fitted site."""
_SIZING_SITES = 200

Kriging = Callable[[Kernel, Floats, Floats], tuple[Floats, Floats]]
"""From a kernel, one psi and values (draws, fitted sites) to means (draws, new sites) and variances (new sites,)."""
Prepare = Callable[[Sites], Kriging]


def conditional_fields(
    model: Model, prepare: Prepare, psi: Floats, fields: Floats, new: Sites
) -> tuple[Floats, Floats]:
    """`Solver.conditional`, for a solver that can `prepare` kriging at given new sites."""
    mean, variance = np.empty((2, len(fields), len(model.fields), len(new)))
    if mean.size:
        kriging = prepare(new)
        for number, field in enumerate(model.fields):
            draws = _Draws(field.kernel, psi[:, field.parameters], fields[:, number], prepare)
            draws.krige(new, kriging, mean[:, number], variance[:, number])
    return mean, np.clip(variance, 0, 1, out=variance)


class _Draws:
    """Of one field."""

    def __init__(self, kernel: Kernel, psi: Floats, values: Floats, prepare: Prepare) -> None:
        self._kernel, self._psi, self._values, self._prepare = kernel, psi, values, prepare

    def krige(self, sites: Sites, kriging: Kriging, mean: Floats, variance: Floats) -> None:
        """Fill `mean` and `variance`, which are (draws, sites)."""
        scheme = interpolation(self._psi)
        if not scheme.sizes:
            for number, each in enumerate(scheme.distinct):
                draws = np.flatnonzero(scheme.which == number)
                mean[draws], variance[draws] = kriging(self._kernel, each, self._values[draws])
        elif len(doubtful := self._interpolate(scheme, sites, kriging, mean, variance)):
            sites, order = some_sites(sites, doubtful), np.argsort(self._psi[:, self._psi.var(axis=0).argmax()])
            kriging = self._prepare(sites)
            for draws in np.array_split(order, 2):
                again = np.empty((2, len(draws), len(sites)))
                _Draws(self._kernel, self._psi[draws], self._values[draws], self._prepare).krige(sites, kriging, *again)
                mean[np.ix_(draws, doubtful)], variance[np.ix_(draws, doubtful)] = again

    def _interpolate(
        self, scheme: Interpolation, sites: Sites, kriging: Kriging, mean: Floats, variance: Floats
    ) -> Ints:
        """The sites that are still in doubt after the last node."""
        stride = max(self._values.shape[1] // _SIZING_SITES, 1)
        squares = np.square(self._values[:, ::stride], dtype=float).mean(axis=1)
        nodes = _Nodes(scheme.which, *kriging(self._kernel, scheme.distinct[scheme.nodes[0]], self._values))
        waiting = np.arange(len(sites))
        for rough, fine in pairwise(scheme.sizes):
            if len(waiting) < len(sites):
                kriging = self._prepare(some_sites(sites, waiting))
            for node in scheme.nodes[len(nodes) : fine]:
                nodes.add(*kriging(self._kernel, scheme.distinct[node], self._values))
            weights = scheme.weights(fine)
            change = weights - np.pad(scheme.weights(rough), ((0, 0), (0, fine - rough)))
            means, variances = nodes.at(weights)
            where = slice(None) if len(waiting) == len(sites) else waiting
            mean[:, where], variance[:, where] = means, variances
            spread = means.var(axis=0) + squares @ variances / len(squares) + _LEAST_VARIANCE * squares.mean()
            doubtful = ~(nodes.mean_square(change, squares, variances) <= TOLERANCE**2 * spread)
            if not len(waiting := waiting[doubtful]):
                break
            nodes.keep(doubtful)
        return waiting


class _Nodes:
    """Kriging at the first node, and the others' differences from it. These are small, so single precision does."""

    def __init__(self, which: Ints, means: Floats, variances: Floats) -> None:
        self._which, self._first, self._first_log = which, means, _log(variances)
        self._means, self._logs = list[np.ndarray](), list[Floats]()

    def __len__(self) -> int:
        return 1 + len(self._means)

    def add(self, means: Floats, variances: Floats) -> None:
        self._means.append(np.subtract(means, self._first, out=np.empty(means.shape, np.float32)))
        self._logs.append(_log(variances) - self._first_log)

    def keep(self, sites: np.ndarray) -> None:
        self._first, self._first_log = self._first[:, sites], self._first_log[sites]
        self._means, self._logs = [each[:, sites] for each in self._means], [each[sites] for each in self._logs]

    def at(self, weights: Floats) -> tuple[Floats, Floats]:
        """The means and variances of the draws, where `weights` has a row for each distinct psi."""
        variances = np.exp(np.minimum(self._first_log + weights @ self._logs, _log(np.ones(1)))) - _LEAST_VARIANCE
        return self._first + self._combined(weights), variances[self._which]

    def mean_square(self, change: Floats, squares: Floats, variances: Floats) -> Floats:
        """Of what a change of weights does to the means and sds, in draws whose fields have these mean squares."""
        of_means, of_logs = self._combined(change), (change @ self._logs)[self._which]
        of_sds = np.einsum("d,ds,ds,ds->s", squares / 4, variances, of_logs, of_logs)
        return (np.square(of_means).sum(axis=0, dtype=float) + of_sds) / len(squares)

    def _combined(self, weights: Floats) -> np.ndarray:
        total, term = np.zeros((2, *self._first.shape), np.float32)
        for column, means in zip(weights[self._which].T.astype(np.float32), self._means, strict=True):
            total += np.multiply(column[:, None], means, out=term)
        return total


def _log(variances: Floats) -> Floats:
    return np.log(np.maximum(variances, 0) + _LEAST_VARIANCE)
