"""Sequential Gaussian simulation of new sites, given that the field is zero at the fitted ones.

In max-min order, each new site is regressed on the nearest new sites before it and on some fitted ones. The two
kinds are counted apart, or a dense edge of fitted sites would crowd out the new ones across a gap. The first sites
carry the broad patterns that rule a total, so they take more of each, and fitted sites at several scales.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.executor import task_threads
from r2d2core.geo.sites import Sites, some_sites
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.solvers.joining import joined_sites
from r2d2core.solvers.vecchia.cliques import Cliques
from r2d2core.solvers.vecchia.compiled import compiled
from r2d2core.solvers.vecchia.ordering import NONE, earlier_neighbours, max_min_order

_LEADING = 1024
_LEADING_NEW, _LEADING_FITTED = 40, (24, 12, 12, 12)
"""Neighbours of the leading sites. The fitted ones are the nearest of all, then of a quarter, a 16th and a 64th."""
_LATER_NEW, _LATER_FITTED = 20, (12,)
_PRIOR_LEADING, _PRIOR_LATER = 60, 30
_THINNING = 4
_PIECE = 8192
"""Sites whose small matrices are held at one time."""
_LEAST_NUGGET = 1e-9
"""A new site may lie on a fitted one, and then both can be neighbours of a third."""


class Sequence:
    """New site k is simulated at step position[k]."""

    def __init__(self, fitted: Sites, new: Sites) -> None:
        order = max_min_order(new.points)
        self.position, self._points = np.argsort(order), new.points[order]
        self._sites, self._fitted = joined_sites(some_sites(new, order), fitted), fitted.points

    def draw(
        self, kernel: Kernel, classes: list[tuple[Floats, slice]], rng: np.random.Generator, nugget: float
    ) -> NDArray[np.float32]:
        """(steps, draws), where each class has a psi and some of the columns."""
        count = len(self._points)
        values = rng.standard_normal((count, classes[-1][1].stop), np.float32)
        leading = earlier_neighbours(self._points[:_LEADING], min(_LEADING_NEW, count))
        later, tree = earlier_neighbours(self._points, _LATER_NEW), KDTree(self._fitted)
        starts = [0, *range(_LEADING, count, _PIECE)]
        for start, stop in zip(starts, [*starts[1:], count], strict=True):
            earlier = later[start:stop] if start else leading
            fitted = self._fitted_neighbours(tree, slice(start, stop), _LATER_FITTED if start else _LEADING_FITTED)
            cliques = Cliques(self._sites, np.arange(start, stop), np.hstack([earlier, fitted]))
            for psi, columns in classes:
                weights, variances = cliques.regress(kernel, psi, max(nugget, _LEAST_NUGGET))
                _simulate(start, earlier, weights, np.sqrt(variances), columns.start, columns.stop, values)
        return values

    def _fitted_neighbours(self, whole: KDTree, steps: slice, counts: tuple[int, ...]) -> Ints:
        """Numbered after the new sites. One that is found twice leaves a place empty."""
        points, shuffled, found = self._points[steps], np.random.default_rng(0).permutation(whole.n), []
        for level, count in enumerate(counts):
            some = shuffled[: max(whole.n // _THINNING**level, count)] if level else np.arange(whole.n)
            tree = KDTree(self._fitted[some]) if level else whole
            nearest = tree.query(points, min(count, len(some)), workers=task_threads())[1]
            found.append(len(self._points) + some[nearest.reshape(len(points), -1)])
        neighbours = np.sort(np.hstack(found), axis=1)
        neighbours[:, 1:][neighbours[:, 1:] == neighbours[:, :-1]] = NONE
        return neighbours


class PriorSequence:
    """The same with no fitted sites, for many maps at each psi."""

    def __init__(self, sites: Sites) -> None:
        order = max_min_order(sites.points)
        self._position, ordered, count = np.argsort(order), some_sites(sites, order), len(sites)
        leading = earlier_neighbours(ordered.points[:_LEADING], min(_PRIOR_LEADING, count))
        later, starts = earlier_neighbours(ordered.points, _PRIOR_LATER), range(_LEADING, count, _PIECE)
        self._earlier = {0: leading} | {start: later[start : start + _PIECE] for start in starts}
        self._sites = ordered

    def colouring(
        self, kernel: Kernel, psi: Floats, nugget: float
    ) -> Callable[[NDArray[np.float32]], NDArray[np.float32]]:
        """A function that turns standard normal numbers (sites, draws) into maps, and overwrites them."""
        pieces = []
        for start, earlier in self._earlier.items():
            cliques = Cliques(self._sites, start + np.arange(len(earlier)), earlier)
            weights, variances = cliques.regress(kernel, psi, max(nugget, _LEAST_NUGGET))
            pieces.append((start, earlier, weights, np.sqrt(variances)))

        def coloured(values: NDArray[np.float32]) -> NDArray[np.float32]:
            for piece in pieces:
                _simulate(*piece, 0, values.shape[1], values)
            return values[self._position]

        return coloured


@compiled
def _simulate(
    start: int, earlier: Ints, weights: Floats, sds: Floats, first: int, last: int, values: NDArray[np.float32]
) -> None:
    """Turn standard normal numbers into draws. Fitted neighbours come last in `weights`, and add nothing."""
    total = np.empty(last - first)
    for i in range(len(sds)):
        own = values[start + i, first:last]
        for draw in range(len(total)):
            total[draw] = sds[i] * own[draw]
        for j in range(earlier.shape[1]):
            if earlier[i, j] != NONE:
                weight, other = weights[i, j], values[earlier[i, j], first:last]
                for draw in range(len(total)):
                    total[draw] += weight * other[draw]
        for draw in range(len(total)):
            own[draw] = total[draw]
