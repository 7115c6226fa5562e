"""Which sites each site is conditioned on: the nearest of those before it in the max-min order."""

import numpy as np
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.executor import task_threads
from r2d2core.solvers.vecchia.compiled import compiled
from r2d2core.solvers.vecchia.partition import cell_bounds, tree_order

NONE = -1
"""Fills the places of neighbours that the first few sites do not have."""
_LEAF_SIZE = 16


def arrange(points: Floats, count: int) -> tuple[Ints, Ints]:
    """An order of the points, and up to `count` neighbours of each as earlier positions in that order.

    The neighbours are those of the max-min order. That order leaps across the map at every step, so it is
    exchanged for one that stays in one area, and in the processor's cache, and still puts neighbours first.
    """
    max_min = max_min_order(points)
    ranked = points[max_min]
    neighbours = earlier_neighbours(ranked, count)
    sweep = _neighbours_first(tree_order(ranked, _depth(points)), neighbours)
    position = np.append(np.argsort(sweep), NONE)
    return max_min[sweep], position[neighbours[sweep]]


def max_min_order(points: Floats) -> Ints:
    """Start in the middle, then always take the point that is farthest from all those taken."""
    depth = _depth(points)
    order, bounds = tree_order(points, depth), cell_bounds(len(points), depth)
    placed = np.ascontiguousarray(points[order])
    # Node k of the tree has the children 2k and 2k + 1, and the root is node 1.
    starts = [cell_bounds(len(points), level)[:-1] for level in (0, *range(depth + 1))]
    low = np.vstack([np.minimum.reduceat(placed, start) for start in starts])
    high = np.vstack([np.maximum.reduceat(placed, start) for start in starts])
    first = int(np.square(placed - placed.mean(axis=0)).sum(axis=1).argmin())
    gaps, widest, taken = np.full(len(points), np.inf), np.full(len(low), np.inf), np.empty_like(order)
    _take_farthest(placed, bounds, low, high, first, gaps, widest, np.empty(2 * depth + 2, np.int64), taken)
    return order[taken]


def earlier_neighbours(points: Floats, count: int) -> Ints:
    """(n, count): for each point the nearest points before it, nearest first."""
    neighbours = np.full((len(points), count), NONE)
    start = 1
    while start < len(points):
        # Most of a tree that reaches a little past `start` is earlier than the points being asked about.
        stop = min(len(points), start + max(start // 4, count))
        tree, waiting, asked = KDTree(points[:stop]), np.arange(start, stop), count + count // 3 + 2
        while len(waiting):
            found = tree.query(points[waiting], max(2, min(asked, stop)), workers=task_threads())[1]
            earlier = found < waiting[:, None]
            done = earlier.sum(axis=1) >= np.minimum(count, waiting)
            place = earlier.cumsum(axis=1) - 1
            rows, columns = np.nonzero(earlier & (place < count) & done[:, None])
            neighbours[waiting[rows], place[rows, columns]] = found[rows, columns]
            waiting, asked = waiting[~done], 2 * asked
        start = stop
    return neighbours


def _depth(points: Floats) -> int:
    return (len(points) // _LEAF_SIZE).bit_length()


@compiled
def _take_farthest(
    points: Floats, bounds: Ints, low: Floats, high: Floats, pick: int,
    gaps: Floats, widest: Floats, stack: Ints, taken: Ints,
) -> None:  # fmt: skip
    """`gaps` holds each point's squared distance from those taken, and `widest` the largest gap in each node."""
    leaves = len(bounds) - 1
    for step in range(len(points)):
        taken[step], gaps[pick] = pick, -1.0
        stack[0], top = 1, 1
        while top:
            top -= 1
            node, reach = stack[top], 0.0
            for axis in range(points.shape[1]):
                outside = max(low[node, axis] - points[pick, axis], points[pick, axis] - high[node, axis], 0.0)
                reach += outside * outside
            if reach > widest[node]:
                continue
            if node < leaves:
                stack[top], stack[top + 1] = 2 * node, 2 * node + 1
                top += 2
                continue
            widest[node] = -1.0
            for point in range(bounds[node - leaves], bounds[node - leaves + 1]):
                gap = 0.0
                for axis in range(points.shape[1]):
                    offset = points[point, axis] - points[pick, axis]
                    gap += offset * offset
                gaps[point] = min(gaps[point], gap)
                widest[node] = max(widest[node], gaps[point])
            while node > 1:
                node //= 2
                widest[node] = max(widest[2 * node], widest[2 * node + 1])
        node = 1
        while node < leaves:
            node = 2 * node + (widest[2 * node + 1] > widest[2 * node])
        pick = bounds[node - leaves]
        while gaps[pick] < widest[node]:
            pick += 1


def _neighbours_first(wanted: Ints, neighbours: Ints) -> Ints:
    """The order `wanted`, except that a point's neighbours are brought forward to come before it."""
    order = np.empty_like(wanted)
    _depth_first(wanted, neighbours, np.zeros_like(wanted), np.empty_like(wanted), order)
    return order


@compiled
def _depth_first(wanted: Ints, neighbours: Ints, seen: Ints, stack: Ints, order: Ints) -> None:
    """`seen` counts a point's visits: one for each of its neighbours, and a last one that places it."""
    placed, count = 0, neighbours.shape[1]
    for root in wanted:
        stack[0], top = root, 0
        while top >= 0:
            point = stack[top]
            visit = seen[point]
            seen[point] += 1
            if visit < count:
                neighbour = neighbours[point, visit]
                if neighbour != NONE and not seen[neighbour]:
                    top += 1
                    stack[top] = neighbour
                continue
            top -= 1
            if visit == count:
                order[placed] = point
                placed += 1
