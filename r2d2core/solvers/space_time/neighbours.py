"""Which cells a cell is conditioned on.

Which are most correlated depends on tau, and the neighbours must not. So half are the nearest at the same time, which
serve a short tau, and half the nearest in space and time together, which serve a long one.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites, some_sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.solvers.space_time.fields import nugget
from r2d2core.solvers.vecchia.cliques import Cliques
from r2d2core.solvers.vecchia.ordering import NONE, earlier_neighbours

_STEPS_ACROSS = 6.0
"""So many usual gaps in time count as far as the usual distance between the sites of one time."""
_APART = 1e3
"""A distance, in study areas, that puts every site of one time before any of another."""


def placings(model: Model, cells: Sites) -> list[Floats]:
    """Two sets of points: with the times far apart, and with a step in time about as long as one in space."""
    timeline = model.design.timeline
    assert timeline is not None and cells.times is not None
    spacing = np.sqrt(len(timeline) / len(model.cells)) * np.ptp(model.design.sites.plane, axis=0).max()
    order = np.interp(cells.times, timeline.values, np.arange(len(timeline)))
    steps = (cells.times - timeline.values[0]) / timeline.step
    return [np.column_stack([cells.points, axis]) for axis in (_APART * order, spacing / _STEPS_ACROSS * steps)]


def earlier_cells(model: Model, cells: Sites, count: int, other_times: bool) -> Ints:
    """(cells, up to count): neighbours among the cells that come before each."""
    half = max(min(count // 2, len(cells) - 1), 1)
    assert cells.times is not None
    apart, together = placings(model, cells)
    same_time = earlier_neighbours(apart, half)
    same_time[cells.times[same_time] != cells.times[:, None]] = NONE
    return without_repeats(np.hstack([same_time, earlier_neighbours(together, half)]) if other_times else same_time)


def without_repeats(neighbours: Ints) -> Ints:
    """Each row's distinct entries, from the highest down, filled up with `NONE`."""
    ordered = np.sort(neighbours, axis=1)
    ordered[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = NONE
    ordered = np.sort(ordered, axis=1)[:, ::-1]
    return np.ascontiguousarray(ordered[:, : max((ordered != NONE).sum(axis=1).max(), 1)])


class NearestCells:
    """`Kriging`: each new cell given its neighbours among the fitted ones."""

    def __init__(self, model: Model, count: int, new: Sites) -> None:
        fitted, self._nugget = model.cells, nugget(model)
        wanted = np.arange(1, 1 + min(count, len(fitted)))
        both = zip(placings(model, fitted), placings(model, new), strict=True)
        nearest = without_repeats(np.hstack([KDTree(old).query(points, wanted)[1] for old, points in both]))
        self._used = np.unique(nearest[nearest != NONE])
        self._local = np.where(nearest == NONE, NONE, np.searchsorted(self._used, nearest))
        near = some_sites(fitted, self._used)
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(near, name), getattr(new, name)]) for name in ("points", "plane", "times")
        }
        self._cliques = Cliques(replace(near, **joined), len(near) + np.arange(len(new)), self._local)

    def __call__(self, kernel: Kernel, psi: Floats, values: Floats) -> tuple[Floats, Floats]:
        weights, variances = self._cliques.regress(kernel.quickest(), psi, self._nugget)
        entries = weights.ravel(), np.maximum(self._local, 0).ravel(), np.arange(len(weights) + 1) * weights.shape[1]
        return (sparse.csr_array(entries, (len(weights), len(self._used))) @ values.T[self._used]).T, variances
