"""Borders that do not quite meet: finding gaps and slivers, and neighbours within a distance on the ground."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from r2d2core.base import limits
from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.distortion import local_stretch
from r2d2core.geo.regions import LEAST_BORDER, around_the_globe, plainly_share_border, repaired, rounding_error
from r2d2core.geo.sites import Sites

_NEAR = 0.01
"""A gap or an overlap may be a flaw if it is at most this part of the smaller region's width."""
_CORNER = 5
"""Contact along no more than this many snapping distances is a corner."""
_PLAIN_BORDER = 20
"""Contact along this many is a border."""
_WEDGE = 1.75
"""Borders that part at a sharp corner are in contact twice as long at twice the distance. A shared one is not."""
_CLEARANCE = 0.3
"""A gap is empty if no third region comes within this part of its width from its middle."""
_STRETCH_STEP = 0.02


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Pairs of regions i < j, and their shapes under a `stretch` that makes distances between them true."""

    numbers: Ints
    left: np.ndarray
    right: np.ndarray
    stretch: Floats

    def __getitem__(self, chosen: np.ndarray) -> "_Pairs":
        return _Pairs(self.numbers[chosen], self.left[chosen], self.right[chosen], self.stretch)

    def within(self, distance: Floats | float) -> np.ndarray:
        return shapely.dwithin(self.left, self.right, distance)

    def share_border(self, snap: float, least: float = _CORNER) -> np.ndarray:
        shared = plainly_share_border(self.left, self.right, snap, _PLAIN_BORDER * snap)
        for at in np.flatnonzero(~shared):
            left, right = self.left[at], self.right[at]
            length = _contact(left, right, snap)
            shared[at] = length > LEAST_BORDER * snap or (
                length > least * snap and _contact(left, right, 2 * snap) < _WEDGE * length
            )
        return shared


class Borders:
    """The polygons of some sites. Distances are in the sites' unit, whatever the coordinates are."""

    def __init__(self, sites: Sites) -> None:
        self.sites, self.count = sites, len(sites)
        self.shapes = around_the_globe(repaired(sites.polygons), sites.geographic)
        self.region = np.arange(len(self.shapes)) % self.count
        self.bounds, self.tree = shapely.bounds(self.shapes), shapely.STRtree(self.shapes)
        stretch = local_stretch(sites, sites.coordinates)
        self.longest, self.shortest = np.linalg.svd(stretch, compute_uv=False).T
        self.widths = np.sqrt(shapely.area(self.shapes[: self.count]) * self.longest * self.shortest)

    def neighbours(self, contiguity: str, snap: float) -> Ints:
        """(e, 2) pairs i < j that come within `snap` at a point (queen) or along a stretch (rook)."""
        found = []
        for pairs in self._candidates(np.full(self.count, snap)):
            close = pairs[pairs.within(snap)]
            found.append(close.numbers[close.share_border(snap)] if contiguity == "rook" else close.numbers)
        return _distinct(found)

    def suggest_snap(self, edges: Ints, contiguity: str) -> float | None:
        """A round distance that covers the flaws that may have made `edges` wrong, or None if there are none."""
        flaws, known = [0.0], edges @ [self.count, 1]
        for pairs in self._candidates(_NEAR * self.widths):
            linked = np.isin(pairs.numbers @ [self.count, 1], known)
            others = pairs[~linked]
            others = others[others.within(self._reach(others))]
            touching = others.within(self.rounding)
            flaws += self._gaps(others[~touching])
            if contiguity == "rook":
                flaws += self._overlaps(pairs[linked]) + self._open_seams(others[touching])
        return _round_up(1.5 * max(flaws)) if max(flaws) else None

    def with_links(self, edges: Ints, islands: Ints) -> Ints:
        """`edges`, and a pair for each island and the region whose border is nearest to its own."""
        links = [(island, self._nearest(island)) for island in islands]
        return _distinct([edges, np.sort(np.reshape(links, (-1, 2)), axis=1)])

    @cached_property
    def rounding(self) -> float:
        """The widest gap that is always closed."""
        return rounding_error(self.shapes[: self.count]) * float(self.longest.max())

    def _reach(self, pairs: _Pairs) -> Floats:
        return _NEAR * self.widths[pairs.numbers].min(axis=1)

    def _candidates(self, reach: Floats) -> Iterator[_Pairs]:
        """The pairs whose boxes are within each region's `reach`, in groups that have nearly the same stretch."""
        boxes = shapely.box(*(self.bounds[: self.count] + np.outer(2 * reach / self.shortest, [-1, -1, 1, 1])).T)
        found, total = [], 0
        for start in range(0, self.count, 100):
            found.append(self.tree.query(boxes[start : start + 100]).T + np.array([start, 0]))
            if (total := total + len(found[-1])) > 2 * limits.MAX_NEIGHBOUR_PAIRS:
                raise InputError("Too many of the polygons are close to each other. Snap over a shorter distance.")
        pairs = np.concatenate(found)
        pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & (pairs[:, 0] != self.region[pairs[:, 1]])]
        corners = self.bounds[pairs]
        stretch = local_stretch(self.sites, (corners[..., :2].max(axis=1) + corners[..., 2:].min(axis=1)) / 2)
        kind = np.column_stack([np.log(stretch[:, [0, 1], [0, 1]]), stretch[:, 0, 1] / stretch[:, 1, 1]])
        _, first, group = np.unique(
            np.round(kind / _STRETCH_STEP) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        for number, matrix in enumerate(stretch[first]):
            members = pairs[group.ravel() == number]
            used, place = np.unique(members, return_inverse=True)
            left, right = _stretched(self.shapes[used], matrix)[place.reshape(-1, 2).T]
            yield _Pairs(np.sort(self.region[members], axis=1), left, right, matrix)

    def _gaps(self, pairs: _Pairs) -> list[float]:
        """The widths of empty gaps. Where a third region or its short border lies between two, the map is right."""
        bridges = shapely.shortest_line(pairs.left, pairs.right)
        ends = (shapely.get_coordinates(bridges) @ np.linalg.inv(pairs.stretch).T).reshape(-1, 2, 2)
        clearance = _CLEARANCE * np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
        gap, found = self.tree.query(shapely.points(ends.mean(axis=1)), predicate="dwithin", distance=clearance)
        filled = gap[(pairs.numbers[gap] != self.region[found, None]).all(axis=1)]
        return np.delete(shapely.length(bridges), filled).tolist()

    def _overlaps(self, pairs: _Pairs) -> list[float]:
        """The depths of overlaps that are all the contact that two regions have, and so small as to be a corner."""
        pairs = pairs[~plainly_share_border(pairs.left, pairs.right, self.rounding, 2 * self._reach(pairs))]
        shared = shapely.intersection(*_facing(pairs.left, pairs.right, self._reach(pairs)))
        area, length = shapely.area(shared), np.sqrt(2) * shapely.minimum_bounding_radius(shared)
        sliver = (area > self.rounding * length) & (length <= self._reach(pairs))
        return (area[sliver] / length[sliver]).tolist()

    def _open_seams(self, pairs: _Pairs) -> list[float]:
        """The widths, roughly, of gaps along borders that touch at a single point."""
        widths = []
        for at, reach in enumerate(self._reach(pairs)):
            pair, width = pairs[np.array([at])], reach / 2
            while width > self.rounding and pair.share_border(width, _PLAIN_BORDER)[0]:
                width /= 2
            widths += [2 * width] if width < reach / 2 else []
        return widths

    def _nearest(self, island: int) -> int:
        stretch = local_stretch(self.sites, self.sites.coordinates[[island]])[0]
        shape, own = _stretched(self.shapes[[island]], stretch)[0], self.bounds[island]
        turns = np.zeros((self.count, 2))
        if self.sites.geographic:
            turns[:, 0] = 360 * np.round((own[::2].mean() - self.bounds[: self.count, ::2].mean(axis=1)) / 360)
        bounds = self.bounds[: self.count] + np.tile(turns, 2)
        apart = np.maximum(np.maximum(bounds[:, :2] - own[2:], own[:2] - bounds[:, 2:]), 0)
        at_least = self.shortest[island] * np.linalg.norm(apart, axis=1)
        at_least[island] = np.inf
        best, nearest = np.inf, island
        for other in np.argsort(at_least):
            if at_least[other] >= best:
                break
            moved = _stretched(self.shapes[[other]], stretch, turns[other])[0]
            best, nearest = min((best, nearest), (shapely.shortest_line(shape, moved).length, int(other)))
        return nearest


def _stretched(shapes: np.ndarray, matrix: Floats, shift: Floats | float = 0.0) -> np.ndarray:
    copies = shapely.transform(shapes, lambda points: np.einsum("kj,ij->ki", points + shift, matrix))
    shapely.prepare(copies)
    return copies


def _facing(left: np.ndarray, right: np.ndarray, reach: Any) -> tuple[np.ndarray, np.ndarray]:
    """Both shapes of each pair, cut down to the box in which they can be within `reach` of each other."""
    bounds, margin = shapely.bounds([left, right]), np.reshape(reach, (-1, 1))
    windows = shapely.box(*(bounds[..., :2].max(axis=0) - margin).T, *(bounds[..., 2:].min(axis=0) + margin).T)
    return shapely.intersection(left, windows), shapely.intersection(right, windows)


def _contact(left: shapely.Geometry, right: shapely.Geometry, snap: float) -> float:
    """How far the contact between two regions reaches, when it is widened by `snap`."""
    (near_left,), (near_right,) = _facing(np.array([left]), np.array([right]), 2 * snap)
    pieces = shapely.get_parts(near_left & near_right.buffer(snap, quad_segs=2))
    return float(2 * np.nansum(shapely.minimum_bounding_radius(pieces)))


def _distinct(pairs: list[Ints]) -> Ints:
    return np.unique(np.vstack([np.empty((0, 2)), *pairs]), axis=0).astype(np.int64)


def _round_up(distance: float) -> float:
    power = int(np.floor(np.log10(distance)))
    return next(value for digit in (1, 2, 5, 10) if (value := float(f"{digit}e{power}")) >= distance)
