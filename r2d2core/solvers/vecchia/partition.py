"""A balanced k-d tree, held as nothing more than an order of the points."""

import numpy as np

from r2d2core.base.arrays import Floats, Ints


def cell_bounds(count: int, depth: int) -> Ints:
    """Where each of the 2^depth cells at this depth starts in the order, and where the last one ends."""
    return np.arange(2**depth + 1) * count // 2**depth


def tree_order(points: Floats, depth: int) -> Ints:
    """Halve the points across their widest side, `depth` times over. Every cell is then a run of the order."""
    order = np.arange(len(points))
    for level in range(depth):
        bounds = np.unique(cell_bounds(len(points), level))
        placed, cell = points[order], np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        widths = np.maximum.reduceat(placed, bounds[:-1]) - np.minimum.reduceat(placed, bounds[:-1])
        along = np.take_along_axis(placed, widths.argmax(axis=1)[cell, None], axis=1)[:, 0]
        order = order[np.lexsort((along, cell))]
    return order
