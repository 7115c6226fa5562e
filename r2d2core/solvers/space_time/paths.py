"""A field that moves with time, drawn from its prior at the fitted cells and at new cells together.

It is a Markov process of maps, so each time needs one fresh map over the distinct places, and no more is held.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites, distinct_rows, some_sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.model.kernels.separable import Separable
from r2d2core.solvers.joining import joined_sites
from r2d2core.solvers.roots import cholesky

Singles = NDArray[np.float32]
Colouring = Callable[[Singles], Singles]
"""Turns standard normal numbers (places, draws) into maps."""


def distinct_places(cells: Sites) -> tuple[Ints, Ints]:
    """The first cell at each place, and the place of each cell."""
    return distinct_rows(cells.points if cells.blocks is None else np.column_stack([cells.points, cells.blocks]))


class Paths:
    """`places` are the distinct sites of the fitted cells and the new ones."""

    def __init__(self, model: Model, kernel: Separable, new: Sites) -> None:
        cells, sites = model.cells, model.design.sites
        assert cells.times is not None and cells.parent is not None and new.times is not None
        self._kernel = kernel
        if kernel.space is None:
            self.places, place = some_sites(sites, np.arange(1)), np.zeros(len(cells) + len(new), np.int64)
        elif model.kernel.reaches_new_sites:
            first, index = distinct_places(both := joined_sites(sites, replace(new, times=None)))
            self.places, place = some_sites(both, first), np.append(index[cells.parent], index[len(sites) :])
        else:
            assert new.parent is not None
            self.places, place = sites, np.append(cells.parent, new.parent)
        self._times, when = np.unique(np.append(cells.times, new.times), return_inverse=True)
        self._place, self._cells = place, np.split(np.argsort(when, kind="stable"), np.cumsum(np.bincount(when))[:-1])

    def draw(self, classes: list[tuple[Floats, slice]], rng: np.random.Generator, nugget: float) -> Singles:
        """(the fitted cells and then the new ones, draws), where each class has a psi and some of the columns."""
        kernel, values = self._kernel, np.empty((len(self._place), classes[-1][1].stop), np.float32)
        assert kernel.course is not None
        colouring = _colourings(kernel.space, self.places, nugget)
        for psi, columns in classes:
            coloured = colouring(kernel.spatial_part(psi))
            now = np.zeros((len(self.places), columns.stop - columns.start), np.float32)
            carried = np.append(0, kernel.course.correlation(psi, np.diff(self._times))).tolist()
            for kept, cells in zip(carried, self._cells, strict=True):
                white = rng.standard_normal((len(now), now.shape[1]), np.float32)
                now = kept * now + (1 - kept**2) ** 0.5 * coloured(white)
                values[cells, columns] = now[self._place[cells]]
        return values


def _colourings(space: Kernel | None, places: Sites, nugget: float) -> Callable[[Floats], Colouring]:
    """One for each psi."""
    if space is None:
        return lambda _: lambda white: white
    if space.by_distance:
        from r2d2core.solvers.vecchia.sequence import PriorSequence  # numba is slow to import

        sequence = PriorSequence(places)
        return lambda psi: sequence.colouring(space, psi, nugget)

    def exactly(psi: Floats) -> Colouring:
        matrix = space.correlation(psi, Pairs.table(places))
        matrix.flat[:: len(matrix) + 1] += nugget
        root = cholesky(matrix.T)
        return lambda white: (root @ white).astype(np.float32)

    return exactly
