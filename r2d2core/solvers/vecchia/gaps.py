"""Which fitted sites a new one is conditioned on, where its nearest would not do.

In a gap or beyond the edge the nearest sites all lie on one side, and screen off nothing on the others. Such a site
belongs to a tile, a cell of a quadtree that the fitted sites alone decide. All that lie in a tile share one set of
sites, and so one factorisation: the nearest to its centre, and others ever more thinly with distance. Kriging puts
most of its weight on the rim of a gap, so the sites on a rim are thinned far less.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.executor import task_threads
from r2d2core.geo.sites import Sites
from r2d2core.solvers.vecchia.ordering import max_min_order

_MOST_LOPSIDED = {30: 0.36, 60: 0.25}
"""For so many nearest sites, how far off their centroid may be, as a part of the distance to the last of them."""
_MOST_HOLLOW = 0.5
"""Likewise for the very nearest of 30. Among sites scattered at random, one place in 500 fails any of the three."""
_CORE, _THINNED = 320, 750
"""A tile has this many nearest sites, and this many of the highest priority. Most of the first are among the second."""
_LARGEST_SIDE, _HALVINGS, _MARGIN = 2.0, 40, 0.25
"""A tile is halved until its core reaches `_MARGIN` of a side past its corners."""
_RIM_PRIORITY, _FULL_RIM, _DECAY = 200, 0.4, 4
"""A site's priority falls with this power of its distance, and is this much higher if its neighbours are so lopsided.
They were chosen to minimise the kriging variance in holes of a lattice, for exponential and Matérn kernels."""
_AT_ONCE = 20_000


class Surroundings:
    def __init__(self, fitted: Sites) -> None:
        self._points, self.tree = fitted.points, KDTree(fitted.points)

    def exposed(self, points: Floats) -> np.ndarray:
        """Whether each point's nearest fitted sites are to one side of it, or all far off."""
        distances, nearest = self._nearest(points, max(_MOST_LOPSIDED))
        exposed = distances[:, 0] > _MOST_HOLLOW * distances[:, : min(_MOST_LOPSIDED)][:, -1]
        for count, most in _MOST_LOPSIDED.items():
            exposed |= self._lopsidedness(points, distances[:, :count], nearest[:, :count]) > most
        return exposed

    def tiles(self, points: Floats) -> Iterator[tuple[Ints, Ints]]:
        """For each tile with any of these points: which they are, and the tile's fitted sites."""
        waiting = np.arange(len(points))
        if len(self._points) <= _THINNED:
            yield from [(waiting, np.arange(len(self._points)))] if len(points) else []
            return
        for halvings in range(_HALVINGS + 1):
            if not len(waiting):
                return
            side = _LARGEST_SIDE / 2**halvings
            corners, tile = np.unique(np.floor(points[waiting] / side), axis=0, return_inverse=True)
            centres, reach = (corners + 0.5) * side, (np.sqrt(points.shape[1]) / 2 + _MARGIN) * side
            small = (self.tree.query(centres, [_CORE])[0][:, 0] >= reach) | (halvings == _HALVINGS)
            for number in np.flatnonzero(small):
                yield waiting[tile == number], self._around(centres[number], side)
            waiting = waiting[~small[tile]]

    def _around(self, centre: Floats, side: float) -> Ints:
        distances = np.sqrt(sum(np.square(axis - at) for axis, at in zip(self._points.T, centre, strict=True)))
        thinned = np.argpartition((distances + side) * self._remoteness, _THINNED)[:_THINNED]
        return np.union1d(self.tree.query(centre, _CORE)[1], thinned)

    @cached_property
    def _remoteness(self) -> Floats:
        """What a site's distance is multiplied by. Any first part of the max-min order is evenly spread."""
        pieces = np.split(self._points, range(_AT_ONCE, len(self._points), _AT_ONCE))
        lopsided = np.concatenate([self._lopsidedness(each, *self._nearest(each, 31)) for each in pieces])
        rank = 1 + np.argsort(max_min_order(self._points))
        return (rank / (1 + _RIM_PRIORITY * np.minimum(lopsided / _FULL_RIM, 1) ** 2)) ** (1 / _DECAY)

    def _nearest(self, points: Floats, count: int) -> tuple[Floats, Ints]:
        return self.tree.query(points, range(1, min(count, len(self._points)) + 1), workers=task_threads())

    def _lopsidedness(self, points: Floats, distances: Floats, nearest: Ints) -> Floats:
        centroids = np.column_stack([axis[nearest].mean(axis=1) for axis in self._points.T])
        return np.linalg.norm(centroids - points, axis=1) / np.maximum(distances[:, -1], 1e-300)
