"""Which fitted sites a new one is conditioned on, where its nearest would not do.

In a gap or beyond the edge the nearest sites all lie on one side, and screen off nothing on the others. Such a site
belongs to a tile, a cell of a quadtree that the fitted sites alone decide. All that lie in a tile share one set of
sites, and so one factorisation: the nearest to its centre, and others ever more thinly with distance. Kriging puts
most of its weight on the rim of a gap, so the sites there are thinned far less.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.executor import task_threads
from r2d2core.geo.sites import Sites
from r2d2core.solvers.vecchia.ordering import max_min_order

_JUDGES = 30
"""A place is judged by this many nearest sites, and the lengths that follow are parts of the distance to the last."""
_MOST_HOLLOW, _MOST_LOPSIDED, _MOST_ON_RIM = 0.47, 0.38, 0.205
"""To the first of them; to their centroid; and from each of them to the centroid of its own, as a root mean square.
Among random sites, a few places in a thousand are past any of these."""
_LEAST_ON_RIM, _OVER_QUARTILE = 0.1, 3.2
"""On a lattice less than that marks a rim: this multiple of the fitted sites' lower quartile, down to a floor."""
_SLIGHTLY_LOPSIDED, _PROBE = 0.05, 0.6
"""With the centroid this far off, a clearing is looked for this far the other way."""
_TIED = 0.999
"""Sites as far as the last are left out of a centroid, so that inside a lattice it is exactly central."""
_CORE, _THINNED = 320, 900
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
        """Whether each point lies in a clearing, or among sites that border on one, or has one on its empty side."""
        distances, nearest, offsets = self._neighbourhood(points, _JUDGES)
        lopsided, radii = np.linalg.norm(offsets, axis=1), distances[:, -1]
        exposed = (distances[:, 0] > _MOST_HOLLOW * radii) | (lopsided > _MOST_LOPSIDED)
        exposed |= np.square(self._lopsided[nearest]).mean(axis=1) > self._rim**2
        unsure = np.flatnonzero(~exposed & (lopsided > _SLIGHTLY_LOPSIDED))
        probes = points[unsure] - offsets[unsure] * (_PROBE * radii / np.maximum(lopsided, 1e-300))[unsure, None]
        exposed[unsure] = self.tree.query(probes)[0] > _MOST_HOLLOW * radii[unsure]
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
        rank = 1 + np.argsort(max_min_order(self._points))
        return (rank / (1 + _RIM_PRIORITY * np.minimum(self._lopsided / _FULL_RIM, 1) ** 2)) ** (1 / _DECAY)

    @cached_property
    def _rim(self) -> float:
        return float(np.clip(_OVER_QUARTILE * np.quantile(self._lopsided, 0.25), _LEAST_ON_RIM, _MOST_ON_RIM))

    @cached_property
    def _lopsided(self) -> Floats:
        """Of the fitted sites themselves. It is large on the rim of a gap."""
        pieces = np.split(self._points, range(_AT_ONCE, len(self._points), _AT_ONCE))
        return np.linalg.norm(np.vstack([self._neighbourhood(each, _JUDGES + 1)[2] for each in pieces]), axis=1)

    def _neighbourhood(self, points: Floats, count: int) -> tuple[Floats, Ints, Floats]:
        """The distances to the nearest sites, their numbers, and the step to their centroid over the last distance."""
        distances, nearest = self.tree.query(points, range(1, min(count, self.tree.n) + 1), workers=task_threads())
        radii = np.maximum(distances[:, -1:], 1e-300)
        inside = distances < _TIED * radii
        steps = [
            ((axis[nearest] - at[:, None]) * inside).sum(axis=1)
            for axis, at in zip(self._points.T, points.T, strict=True)
        ]
        return distances, nearest, np.column_stack(steps) / (radii * np.maximum(inside.sum(axis=1, keepdims=True), 1))
