"""What a reader should know about an area before using its figures."""

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.base.text import counted, percent
from r2d2core.results.areas.cover import Cover
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.predicting import beyond_reach

_LEAST_COVERED, _MOST_COVERED = 0.95, 1.05
"""The steps of a grid miss a few percent of a smooth outline."""
_NOTABLE_SHARE = 0.2
_FEW_CELLS = 4
"""A cell has the variance of a point, so with fewer than this an area's interval is clearly too wide."""
_FAR = "far from any data (beyond the spatial range of every sampled site)"


def area_flags(posterior: Posterior, cover: Cover, sizes: Floats) -> list[str]:
    """For each area at each time. `sizes` are in proportion to each row's expected response.

    What is doubtful in a cell is told if such cells are much of the area, or give much of its total.
    """
    weights, cells = cover.weights, np.diff(cover.weights.indptr)
    flags = [_coverage(cover, unit, count) for unit, count in enumerate(cells)]
    if posterior.model.kernel.has_range and cover.polygons is not None:
        for unit in np.flatnonzero((cells > 0) & (cells < _FEW_CELLS)):
            flags[unit].append(f"it has only {counted(cells[unit], 'cell')}, so its interval may be too wide")
    codes, found = pd.factorize(cover.cells.new.flags[cover.places])
    doubts = {f"is {_FAR}": beyond_reach(posterior, cover.rows.sites)}
    for flag in dict.fromkeys(part for text in found for part in text.split("; ") if part):
        doubts[_predicate(flag)] = np.array([flag in text.split("; ") for text in found])[codes]
    for words, rows in doubts.items():
        with np.errstate(invalid="ignore"):
            of_area, of_total = (weights @ (each * rows) / (weights @ each) for each in (np.ones_like(sizes), sizes))
        for unit in np.flatnonzero((of_area > _NOTABLE_SHARE) | (of_total > _NOTABLE_SHARE)):
            if of_area[unit] > _NOTABLE_SHARE:
                flags[unit].append(f"{'all' if of_area[unit] > 1 - 1e-9 else percent(of_area[unit])} of it {words}")
            else:
                flags[unit].append(f"{percent(of_total[unit])} of the total comes from a part that {words}")
    return ["; ".join(each) for each in flags]


def _predicate(flag: str) -> str:
    """A row's flag, worded to follow 'a part that'."""
    if flag.startswith("outside"):
        return f"is {flag}"
    return f"has a {flag}" if flag.startswith("new") else f"has {flag.replace(' is outside', ' outside')}"


def _coverage(cover: Cover, unit: int, cells: int) -> list[str]:
    area, covered = unit // len(cover.cells.periods), cover.covered[unit]
    if cover.polygons is not None and cover.polygons[area] is None:
        return ["there is no polygon"]
    if not cells:
        inside = cover.members.indptr[area + 1] > cover.members.indptr[area]
        return ["no cell can be used" if inside else "the polygon is outside the grid"]
    if covered < _LEAST_COVERED:
        return [f"the figures are for the {percent(covered)} of it that usable cells cover"]
    if covered > _MOST_COVERED:
        return [f"the cells overlap, and add up to {covered:.0%} of it"]
    return [] if cover.weights.data[cover.weights.indptr[unit] :][:cells].any() else ["its weights are all 0"]
