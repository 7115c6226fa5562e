"""The fields at new sites, for many posterior draws at once.

Kriging weights change smoothly with the range. So they are computed at a few Chebyshev nodes and interpolated to
each draw's range. Every second node gives a rougher answer, and at a site where the two differ the draws are
halved and done again, in the end one by one. That choice is made site by site, so no site affects another.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites, some_sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Kernel

JITTER = 1e-10
"""Added to a noise-free correlation of 1, so that a smooth kernel on close sites can be factorised."""
TOLERANCE = 1e-4
"""For the rougher answer: of the field's size for a mean, and of its variance for a variance."""
_NODES = -np.cos(np.pi * np.arange(13) / 12)

Kriging = Callable[[Kernel, Floats, Floats], tuple[Floats, Floats]]
"""From a kernel, one psi and values (draws, fitted sites) to means (draws, new sites) and variances (new sites,)."""


def conditional_fields(
    model: Model, prepare: Callable[[Sites], Kriging], psi: Floats, fields: Floats, new: Sites
) -> tuple[Floats, Floats]:
    """`Solver.conditional`, for a solver that can `prepare` kriging at given new sites."""
    mean, variance = np.empty((2, len(fields), len(model.fields), len(new)))
    if mean.size:
        targets = _Targets(new, prepare(new), prepare)
        for number, field in enumerate(model.fields):
            own, values = psi[:, field.parameters], np.asarray(fields[:, number], float)
            mean[:, number], variance[:, number] = targets.krige(field.kernel.quickest(), own, values)
    return mean, np.clip(variance, 0, 1, out=variance)


@dataclass(frozen=True, eq=False)
class _Targets:
    sites: Sites
    kriging: Kriging
    prepare: Callable[[Sites], Kriging]

    def krige(self, kernel: Kernel, psi: Floats, values: Floats) -> tuple[Floats, Floats]:
        distinct, which = np.unique(psi, axis=0, return_inverse=True)
        if psi.shape[1] != 1 or len(distinct) <= 2 * len(_NODES):
            mean, variance = np.empty((2, len(values), len(self.sites)))
            for number, each in enumerate(distinct):
                draws = np.flatnonzero(which == number)
                mean[draws], variance[draws] = self.kriging(kernel, each, values[draws])
            return mean, variance
        mean, variance, doubtful = self._interpolate(kernel, psi[:, 0], values)
        if len(doubtful):
            sites = some_sites(self.sites, doubtful)
            again, lower = _Targets(sites, self.prepare(sites), self.prepare), which < len(distinct) // 2
            for draws in (np.flatnonzero(lower), np.flatnonzero(~lower)):
                block = np.ix_(draws, doubtful)
                mean[block], variance[block] = again.krige(kernel, psi[draws], values[draws])
        return mean, variance

    def _interpolate(self, kernel: Kernel, psi: Floats, values: Floats) -> tuple[Floats, Floats, Ints]:
        nodes = psi.min() + np.ptp(psi) * (1 + _NODES) / 2
        fine = _lagrange(nodes, psi)
        gap = fine.copy()
        gap[:, ::2] -= _lagrange(nodes[::2], psi)
        mean, mean_gap = np.zeros((2, len(values), len(self.sites)))
        variances = np.empty((len(nodes), len(self.sites)))
        for number, node in enumerate(nodes):
            means, variances[number] = self.kriging(kernel, np.array([node]), values)
            mean += fine[:, number, None] * means
            mean_gap += gap[:, number, None] * means
        size = np.sqrt(np.square(values).mean(axis=1, keepdims=True))
        settled = (np.abs(mean_gap) <= TOLERANCE * size) & (np.abs(gap @ variances) <= TOLERANCE)
        return mean, fine @ variances, np.flatnonzero(~settled.all(axis=0))


def _lagrange(nodes: Floats, at: Floats) -> Floats:
    """(len(at), len(nodes)): the weight of each node's value in the polynomial through them all."""
    others = [np.delete(nodes, number) for number in range(len(nodes))]
    return np.column_stack([((at[:, None] - o) / (x - o)).prod(axis=1) for x, o in zip(nodes, others, strict=True)])
