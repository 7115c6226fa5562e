"""`Raster`: a covariate on a grid, and its values at points and over polygons. Nothing is ever interpolated."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import quote
from r2d2core.geo.crs import describe_crs, reproject

CHUNK_SIDE = 1024
_MAX_READ_CELLS = 10**10
_ON_EDGE = 1e-9
"""In cells. A point that rounding has moved this far off an edge is still on it."""


@dataclass(frozen=True, eq=False)
class Raster:
    """Positions in cells are (column, row), with the first cell from (0, 0) to (1, 1).

    values: (rows, columns) with NaN for no value: an array, or a band that reads the windows that it is asked for.
    transform: (2, 3), which takes (column, row, 1) to coordinates in `crs`.
    classes: the values are codes of categories.
    stride: each cell stands for this many of the file's along a side, and has the value of the middle one.
    whole: False if the file reaches further.
    chunk: the rows and columns to read at a time.
    doubts: warnings about how the file was read.
    """

    name: str
    source: str
    values: Any
    transform: Floats
    crs: str | None
    classes: bool = False
    stride: int = 1
    whole: bool = True
    chunk: tuple[int, int] = (CHUNK_SIDE, CHUNK_SIDE)
    doubts: tuple[str, ...] = ()

    @property
    def size(self) -> Floats:
        """Columns and rows."""
        return np.array(self.values.shape[::-1], dtype=float)

    @property
    def in_memory(self) -> bool:
        return isinstance(self.values, np.ndarray)

    @property
    def in_degrees(self) -> bool:
        return self.crs is not None and describe_crs(self.crs).in_degrees

    def shares_system(self, crs: str | None) -> bool:
        """Where either system is not known, it is taken to be the other."""
        return crs is None or self.crs in (None, crs)

    def without(self, codes: Sequence[float]) -> "Raster":
        """With no value in the cells that hold one of these."""
        if not codes:
            return self
        masked = _Masked(self.values, codes)
        return replace(self, values=masked[:, :] if self.in_memory else masked)

    def to_coordinates(self, cells: Floats, crs: str | None = None) -> Floats:
        points = cells @ self.transform[:, :2].T + self.transform[:, 2]
        return points if self.shares_system(crs) else reproject(points, str(self.crs), str(crs))

    def to_cells(self, points: Floats, crs: str | None, around: float | None = None) -> Floats:
        """Longitudes are written within half a turn of `around`, by default the raster's middle."""
        points = np.array(points, float) if self.shares_system(crs) else reproject(points, str(crs), str(self.crs))
        if self.in_degrees:
            middle = self.to_coordinates(self.size / 2)[0] if around is None else around
            points[:, 0] -= 360 * np.floor((points[:, 0] - middle) / 360 + 0.5)
        return (points - self.transform[:, 2]) @ np.linalg.inv(self.transform[:, :2]).T

    def at(self, points: Floats, crs: str | None) -> tuple[Floats, np.ndarray]:
        """The value of the cell that holds each point, and whether there is such a cell."""
        cells, values = self.to_cells(points, crs), np.full(len(points), np.nan)
        inside = np.asarray(((cells >= -_ON_EDGE) & (cells <= self.size + _ON_EDGE)).all(axis=1))
        columns, rows = np.minimum(cells[inside] + _ON_EDGE, self.size - 1).astype(np.int64).T
        chunks = rows // self.chunk[0] * 2**31 + columns // self.chunk[1]
        order, places = np.argsort(chunks, kind="stable"), np.flatnonzero(inside)
        for some in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1) if len(order) else ():
            row, column = rows[some], columns[some]
            window = self.values[row.min() : row.max() + 1, column.min() : column.max() + 1]
            values[places[some]] = window[row - row.min(), column - column.min()]
        return values, inside

    def over(self, polygon: Any, crs: str | None) -> tuple[float, float, bool]:
        """The mean by area, or the commonest class; the part of the polygon that has values; whether any is inside."""
        import shapely

        if not self.shares_system(crs):
            polygon = shapely.segmentize(polygon, polygon.length / 200)
        total, weight, covered, area, inside = 0.0, 0.0, 0.0, 0.0, False
        by_class: dict[float, float] = defaultdict(float)
        for part in shapely.get_parts(polygon):
            copies = self._in_cells(part, crs)
            area += copies[0].area if copies else 0.0
            for rows, columns, parts in (window for copy in copies for window in self._covered_by(copy)):
                values, inside = np.asarray(self.values[rows, columns], float), True
                row, column = np.nonzero((parts > _ON_EDGE) & np.isfinite(values))
                values, weights = values[row, column], parts[row, column]
                covered += weights.sum()
                if self.in_degrees:
                    centres = np.column_stack([column + columns.start + 0.5, row + rows.start + 0.5])
                    weights = weights * np.abs(np.cos(np.radians(self.to_coordinates(centres)[:, 1])))
                total, weight = total + (values * weights).sum(), weight + weights.sum()
                if self.classes:
                    codes, index = np.unique(values, return_inverse=True)
                    for code, amount in zip(codes, np.bincount(index, weights), strict=True):
                        by_class[code] += amount
        if not weight:
            return np.nan, 0.0, inside
        value = max(sorted(by_class), key=by_class.__getitem__) if self.classes else total / weight
        return float(value), covered / area, inside

    def kept(self, points: Floats, crs: str | None, most: int) -> "Raster":
        """In memory, in about this many cells at most: all of it, or the part around the points, thinned to fit."""
        low, high = np.zeros(2), self.size
        if high.prod() > most:
            cells = self.to_cells(points, crs)
            cells = cells[np.isfinite(cells).all(axis=1)].clip(0, self.size)
            for margin in np.array([0.5, 0.25, 0.1]) * np.ptp(cells, axis=0).max() + 2:
                low = np.floor(cells.min(axis=0) - margin).clip(0)
                high = np.minimum(np.ceil(cells.max(axis=0) + margin), self.size)
                if (high - low).prod() <= most:
                    break
        stride = odd_stride((high - low).prod() / most)
        first = np.minimum(low + stride // 2, high - 1).astype(np.int64)
        columns, rows = (np.arange(start, int(end), stride) for start, end in zip(first, high, strict=True))
        values = np.empty((len(rows), len(columns)))
        for down, across in self._windows(low, high):
            (top, bottom), (left, right) = (
                np.searchsorted(wanted, [span.start, span.stop]) for wanted, span in ((rows, down), (columns, across))
            )
            if top < bottom and left < right:
                window = slice(rows[top], down.stop, stride), slice(columns[left], across.stop, stride)
                values[top:bottom, left:right] = self.values[window]
        with np.errstate(over="ignore"):
            single = values.astype(np.float32)
        corner = self.to_coordinates((first - stride // 2).astype(float))
        return replace(
            self,
            values=single if np.array_equal(single, values, equal_nan=True) else values,
            transform=np.column_stack([stride * self.transform[:, :2], corner]),
            stride=stride * self.stride,
            whole=self.whole and bool((high - low == self.size).all()),
            chunk=(CHUNK_SIDE, CHUNK_SIDE),
        )

    def _in_cells(self, part: Any, crs: str | None) -> list[Any]:
        """A polygon in cells, with its copies a turn to each side if the raster is in degrees."""
        import shapely

        if part.is_empty or not part.area:
            return []
        start = self.to_coordinates(self.to_cells(shapely.get_coordinates(part.centroid), crs))[0, 0]
        turns = (0, -360, 360) if self.in_degrees else (0,)
        copies = [shapely.transform(part, lambda xy, by=turn: self.to_cells(xy, crs, start + by)) for turn in turns]
        return copies if np.isfinite(shapely.get_coordinates(copies)).all() else []

    def _covered_by(self, polygon: Any) -> Iterator[tuple[slice, slice, Floats]]:
        """Windows, each with the part of every cell that a polygon in cells covers."""
        import shapely

        low, high = np.reshape(polygon.bounds, (2, 2))
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.normalize(polygon))]
        starts, ends = np.vstack([ring[:-1] for ring in rings]), np.vstack([ring[1:] for ring in rings])
        for rows, columns in self._windows(np.floor(low).clip(0), np.minimum(np.ceil(high), self.size)):
            origin, size = [columns.start, rows.start], (columns.stop - columns.start, rows.stop - rows.start)
            if (parts := _coverage(starts - origin, ends - origin, size)).max() > _ON_EDGE:
                yield rows, columns, parts

    def _windows(self, low: Floats, high: Floats) -> Iterator[tuple[slice, slice]]:
        if (high <= low).any():
            return
        if (high - low).prod() > _MAX_READ_CELLS:
            raise InputError(f"{quote(self.source)} has too many cells in this area to read. Make it coarser in a GIS.")
        rows, columns = (
            [slice(*ends) for ends in pairwise([start, *range((start // side + 1) * side, end, side), end])]
            for start, end, side in zip(map(int, low[::-1]), map(int, high[::-1]), self.chunk, strict=True)
        )
        yield from product(rows, columns)


class _Masked:
    """Codes are compared in single precision, in which a file holds such a one as -999.9 or -3.4e38."""

    def __init__(self, values: Any, codes: Sequence[float]) -> None:
        self._values, self._codes, self.shape = values, np.array(codes), values.shape

    def __getitem__(self, window: tuple[slice, slice]) -> Floats:
        values = self._values[window]
        with np.errstate(over="ignore"):
            return np.where(np.isin(values.astype(np.float32), self._codes.astype(np.float32)), np.nan, values)


def odd_stride(excess: float) -> int:
    """The least that thins a grid this many times. Being odd, it gives each block of cells a middle one."""
    return int(np.ceil(np.sqrt(max(excess, 1)))) | 1


def _coverage(starts: Floats, ends: Floats, size: tuple[int, int]) -> Floats:
    """The exact part of each cell inside the rings with these edges, by Green's theorem.

    The edges are cut at every grid line. Each piece adds its height, signed, to all that lies on its right.
    """
    count = len(starts)
    edges, cuts = [np.arange(count)] * 2, [np.zeros(count), np.ones(count)]
    for start, end, lines in zip(starts.T, ends.T, size, strict=True):
        first = (np.floor(np.minimum(start, end)) + 1).clip(0, lines + 1)
        crossed = (np.ceil(np.maximum(start, end)).clip(0, lines + 1) - first).clip(0).astype(np.int64)
        edges.append(edge := np.repeat(np.arange(count), crossed))
        line = first[edge] + np.arange(len(edge)) - (np.cumsum(crossed) - crossed)[edge]
        cuts.append((line - start[edge]) / (end - start)[edge])
    edge, cut = np.concatenate(edges), np.concatenate(cuts)
    order = np.lexsort((cut, edge))
    edge, cut = edge[order], cut[order]
    x, y = (starts[edge] + cut[:, None] * (ends - starts)[edge]).clip(0, size).T
    height, x, y = np.diff(y) * (np.diff(edge) == 0), (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2
    column, row = np.minimum(x.astype(np.int64), size[0] - 1), np.minimum(y.astype(np.int64), size[1] - 1)
    cell, beyond = row * (size[0] + 1) + column, height * (x - column)
    steps = np.bincount(np.append(cell, cell + 1), np.append(height - beyond, beyond), (size[0] + 1) * size[1])
    return np.abs(steps.reshape(size[1], -1).cumsum(axis=1)[:, :-1])
