"""The regression of each site on its neighbours: one small Cholesky factorisation per site, eight at a time."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.solvers.vecchia.compiled import compiled, in_threads
from r2d2core.solvers.vecchia.lanes import LANES, gather, inverse_root, less_product, load, spread, store, times
from r2d2core.solvers.vecchia.ordering import NONE

Index: TypeAlias = NDArray[np.uint32]

_PAIRS_AT_ONCE = 32_768
_BATCHES_PER_THREAD = 128


class Cliques:
    """A clique is a target site and its neighbours. Cliques overlap, so each pair of sites is listed only once.

    `pair_of[clique]` is the lower triangle of its matrix, row after row with the target last, as numbers of pairs.
    Pair 0 stands for every pair with a missing neighbour, and has no correlation.
    """

    def __init__(self, sites: Sites, targets: Ints, neighbours: Ints) -> None:
        self._count, self._size = len(targets), neighbours.shape[1] + 1
        members = np.column_stack([neighbours, targets])
        self.pair_of = np.zeros((-(-self._count // LANES) * LANES, self._size * (self._size + 1) // 2), np.uint32)
        ends = np.zeros((self.pair_of.size, 2), np.uint32)
        places, marks = np.argsort(members, axis=None, kind="stable"), np.full((len(sites), 2), NONE)
        self.pair_count = _list_pairs(members, places, marks, self.pair_of, ends)
        pieces = np.split(ends[: self.pair_count], range(_PAIRS_AT_ONCE, self.pair_count, _PAIRS_AT_ONCE))
        self._pieces = [Pairs(sites, sites, *piece.T.copy()) for piece in pieces]

    def regress(self, kernel: Kernel, psi: Floats, nugget: float) -> tuple[Floats, Floats]:
        """Each target's weights on its neighbours, and its variance given them."""
        values, padded = self._correlations(kernel, psi), len(self.pair_of)
        weights, variances = np.empty((padded, self._size - 1)), np.empty(padded)

        def fill(start: int, stop: int) -> None:
            room = np.empty((self.pair_of.shape[1] + 1) * LANES)
            aligned = room[-room.ctypes.data // room.itemsize % LANES :]
            _regress(start, stop, values, 1 + nugget, self.pair_of, aligned, weights, variances)

        in_threads(fill, padded // LANES, _BATCHES_PER_THREAD)
        if not (variances > 0).all():
            raise np.linalg.LinAlgError("The correlation matrix is singular to rounding.")
        return weights[: self._count], variances[: self._count]

    def _correlations(self, kernel: Kernel, psi: Floats) -> Floats:
        values = np.empty(self.pair_count)

        def fill(start: int, stop: int) -> None:
            for piece in range(start, stop):
                place = slice(piece * _PAIRS_AT_ONCE, (piece + 1) * _PAIRS_AT_ONCE)
                values[place] = kernel.correlation(psi, self._pieces[piece])

        in_threads(fill, len(self._pieces), 4)
        values[0] = 0
        return values


@compiled
def _list_pairs(members: Ints, places: Ints, marks: Ints, pair_of: Index, ends: Index) -> int:
    """Number the distinct pairs, site by site. `marks` holds a site's latest partner and their pair's number."""
    size, count = members.shape[1], 1
    for place in places:
        clique, row = place // size, place % size
        site = members[clique, row]
        for column in range(size):
            other = members[clique, column]
            if NONE < other < site:
                if marks[other, 0] != site:
                    marks[other, 0], marks[other, 1] = site, count
                    ends[count, 0], ends[count, 1] = site, other
                    count += 1
                far = max(row, column)
                pair_of[clique, far * (far + 1) // 2 + min(row, column)] = marks[other, 1]
    return count


@compiled
def _regress(
    start: int, stop: int, values: Floats, diagonal: float, pair_of: Index,
    lower: Floats, weights: Floats, variances: Floats,
) -> None:  # fmt: skip
    """`lower` holds the Cholesky factors row after row, with reciprocals on the diagonal. The target is last."""
    last, entries = weights.shape[1], pair_of.shape[1]
    for batch in range(start, stop):
        for k in range(entries):
            store(lower, k * LANES, gather(values, pair_of, batch * LANES * entries + k, entries))
        for j in range(last + 1):
            row, width = j * (j + 1) // 2 * LANES, j * LANES
            pivot = spread(diagonal)
            for k in range(0, width, LANES):
                pivot = less_product(pivot, load(lower, row + k), load(lower, row + k))
            if j == last:
                store(variances, batch * LANES, pivot)
            inverse = inverse_root(pivot)
            store(lower, row + width, inverse)
            # Four rows at a time keep the processor busy. At the bottom, the last row is repeated to make up four.
            for i in range(j + 1, last + 1, 4):
                a = i * (i + 1) // 2 * LANES
                b = a + (i + 1) * LANES * (i + 1 <= last)
                c = b + (i + 2) * LANES * (i + 2 <= last)
                d = c + (i + 3) * LANES * (i + 3 <= last)
                sum_a = load(lower, a + width)
                sum_b = load(lower, b + width)
                sum_c = load(lower, c + width)
                sum_d = load(lower, d + width)
                for k in range(0, width, LANES):
                    shared = load(lower, row + k)
                    sum_a = less_product(sum_a, shared, load(lower, a + k))
                    sum_b = less_product(sum_b, shared, load(lower, b + k))
                    sum_c = less_product(sum_c, shared, load(lower, c + k))
                    sum_d = less_product(sum_d, shared, load(lower, d + k))
                store(lower, a + width, times(sum_a, inverse))
                store(lower, b + width, times(sum_b, inverse))
                store(lower, c + width, times(sum_c, inverse))
                store(lower, d + width, times(sum_d, inverse))
        # Back substitution turns the target's row into its weights.
        target = last * (last + 1) // 2 * LANES
        for j in range(last - 1, -1, -1):
            row, width = j * (j + 1) // 2 * LANES, j * LANES
            weight = times(load(lower, target + width), load(lower, row + width))
            store(lower, target + width, weight)
            for k in range(0, width, LANES):
                store(lower, target + k, less_product(load(lower, target + k), weight, load(lower, row + k)))
        for lane in range(LANES):
            for j in range(last):
                weights[batch * LANES + lane, j] = lower[target + j * LANES + lane]
