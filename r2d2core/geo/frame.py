"""Where things go on a map: positions, the view, the land behind it, and cells for very many sites."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
import shapely

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.crs import WGS84, describe_crs
from r2d2core.geo.distortion import local_stretch
from r2d2core.geo.outlines import land_within
from r2d2core.geo.sites import EARTH_RADIUS_KM, Sites, some_sites

MIN_OUTLINE_DEGREES = 0.3
"""The outlines are good to a few kilometres, so on a smaller map they would put sites on the wrong side of a shore."""


def near(longitudes: Floats, centre: float) -> Floats:
    """The same meridians, written within 180 degrees of `centre`."""
    return longitudes - 360 * np.round((longitudes - centre) / 360)


def central_longitude(longitudes: Floats) -> float:
    """The meridian opposite the widest gap between sites, so that the map's edge separates no neighbours."""
    ordered = np.sort(longitudes % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return float((ordered[gaps.argmax()] + gaps.max() / 2) % 360 - 180)


@dataclass(frozen=True)
class Cells:
    """A grid of squares over the sites: the centres along each axis, and each site's cell, row by row."""

    east: Floats
    north: Floats
    of_site: Ints

    @property
    def counts(self) -> Ints:
        return np.bincount(self.of_site, minlength=len(self.east) * len(self.north))

    @property
    def centres(self) -> Floats:
        return np.column_stack([axis.ravel() for axis in np.meshgrid(self.east, self.north)])

    def means(self, values: Floats) -> Floats:
        """The mean in each cell; NaN where no site has a value."""
        known, size = ~np.isnan(values), len(self.east) * len(self.north)
        counts = np.bincount(self.of_site[known], minlength=size)
        return np.bincount(self.of_site[known], values[known], size) / np.where(counts, counts, np.nan)


@dataclass(frozen=True, eq=False)
class MapFrame:
    """Sites in the user's own coordinates, with longitudes made continuous."""

    sites: Sites

    def __post_init__(self) -> None:
        if not self.sites.located:
            raise InputError("These rows have no coordinates, so there is no map. Choose two coordinate columns.")

    def within(self, window: Floats | None) -> tuple["MapFrame", Ints]:
        """The frame of the sites whose `positions` lie in [[west, south], [east, north]], and which sites they are."""
        if window is None:
            return self, np.arange(len(self.sites))
        inside = np.flatnonzero(((self.positions >= window[0]) & (self.positions <= window[1])).all(axis=1))
        if not len(inside):
            raise InputError("There is no site in this part of the map. Widen it.")
        return MapFrame(some_sites(self.sites, inside)), inside

    @cached_property
    def positions(self) -> Floats:
        return self._continuous(self.sites.coordinates)

    @cached_property
    def polygons(self) -> np.ndarray | None:
        if self.sites.polygons is None:
            return None
        return shapely.transform(np.asarray(self.sites.polygons), self._continuous)

    @cached_property
    def aspect(self) -> float:
        """The length of one unit north over that of one unit east."""
        return float(self.unit_lengths[1] / self.unit_lengths[0])

    @cached_property
    def unit_lengths(self) -> Floats:
        """How long one unit east and one unit north are in the middle of the map, in the unit of distances."""
        middle = (self.positions.min(axis=0) + self.positions.max(axis=0)) / 2
        if self.sites.geographic:
            return np.radians(EARTH_RADIUS_KM) * np.array([max(np.cos(np.radians(middle[1])), 0.1), 1])
        return np.linalg.norm(local_stretch(self.sites, middle[None])[0], axis=0)

    @cached_property
    def view(self) -> Floats:
        """[[west, south], [east, north]], with a margin."""
        corners = self.positions if self.polygons is None else shapely.total_bounds(self.polygons).reshape(2, 2)
        low, high = corners.min(axis=0), corners.max(axis=0)
        margin = 0.05 * ((high - low).max() or 1.0)
        return np.array([low - margin, high + margin])

    @property
    def is_wide(self) -> bool:
        """Whether several maps are larger one above the other than side by side."""
        width, height = np.ptp(self.view, axis=0) * [1, self.aspect]
        return bool(width > 2 * height)

    @property
    def on_earth(self) -> bool:
        """Whether it is known where in the world the sites are."""
        return self.sites.geographic or self.sites.crs is not None

    def to_lonlat(self, points: Floats) -> Floats:
        """Degrees from Greenwich."""
        if self.sites.geographic:
            return points + self._meridian
        return np.column_stack(self._projection.transform(points[:, 0], points[:, 1], direction="INVERSE"))

    def land(self) -> np.ndarray:
        """Polygons of the land in and around the view; none where that is unknown or the view is too small."""
        nothing = np.array([], dtype=object)
        lonlat = self.to_lonlat(self.positions) if self.on_earth else None
        if lonlat is None or not np.isfinite(lonlat).all():
            return nothing
        lonlat = np.column_stack([near(lonlat[:, 0], central_longitude(lonlat[:, 0])), lonlat[:, 1]])
        low, high = lonlat.min(axis=0), lonlat.max(axis=0)
        span = (high - low).max()
        if span < MIN_OUTLINE_DEGREES:
            return nothing
        # A wide screen shows much more than the view, but a projection holds only near its own region.
        reach = np.minimum([3 * span, span], 180 if self.sites.geographic else 20)
        land = land_within(*np.maximum(low - reach, [-540, -90]), *np.minimum(high + reach, [540, 90]))
        land = shapely.simplify(land, span / 1500)
        if self.sites.geographic:
            shift = self.positions[0] - lonlat[0]
            return shapely.transform(land, lambda points: points + shift)
        land = shapely.transform(shapely.segmentize(land, 1), self._projection.transform, interleaved=False)
        return land[np.isfinite(shapely.bounds(land)).all(axis=1)]

    def cells(self, across: int) -> Cells:
        """Square cells, `across` of them along the longer side of the view."""
        low, high = self.view
        side = ((high - low) * [1, self.aspect]).max() / across / np.array([1, self.aspect])
        column, row = ((self.positions - low) // side).astype(np.int64).T
        east = low[0] + side[0] * (np.arange(column.max() + 2) + 0.5)
        north = low[1] + side[1] * (np.arange(row.max() + 2) + 0.5)
        return Cells(east, north, row * len(east) + column)

    @cached_property
    def _projection(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs(WGS84, self.sites.crs, always_xy=True)

    @cached_property
    def _meridian(self) -> Floats:
        return np.array([describe_crs(self.sites.crs or WGS84).meridian, 0])

    @cached_property
    def _centre(self) -> float:
        return central_longitude(self.sites.coordinates[:, 0])

    def _continuous(self, points: Floats) -> Floats:
        return np.column_stack([near(points[:, 0], self._centre), points[:, 1]]) if self.sites.geographic else points
