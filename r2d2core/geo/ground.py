"""How much ground a polygon covers, in the square of the unit that distances are reported in."""

from typing import Any

import numpy as np
import pyproj
import shapely

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.crs import describe_crs, on_own_datum
from r2d2core.geo.sites import Sites

_CLOSE_TO_TRUE = 0.005
"""A map whose areas are this near the truth at the sites is taken as it is, so that areas agree with a GIS."""
_STEP_METRES, _STEP_ANGLE = 20.0, 1e-4
_LONGEST_EDGE_DEGREES = 0.5
_LARGEST_PIECE_METRES, _MOST_CUTS = 200_000.0, 32
_MOST_MEASURED = 500


def measures_on_ellipsoid(sites: Sites) -> bool:
    """Whether areas in these sites' coordinates need a correction."""
    if sites.geographic or sites.on_ground:
        return True
    if sites.crs is None or not sites.located:
        return False
    try:
        factors = _area_factors(sites.coordinates[:: len(sites) // _MOST_MEASURED + 1], sites.crs)
    except InputError:  # A few projections have no inverse.
        return False
    return bool((np.abs(factors - 1) > _CLOSE_TO_TRUE).any())


def ground_areas(shapes: np.ndarray, sites: Sites) -> Floats:
    """Of shapes in the coordinates of `sites`. A missing shape has none."""
    areas = np.nan_to_num(shapely.area(shapes))
    solid = areas > 0
    if not solid.any() or not measures_on_ellipsoid(sites):
        return areas
    crs = str(sites.crs)
    if sites.geographic:
        dense = shapely.segmentize(shapes[solid], _LONGEST_EDGE_DEGREES)
        areas[solid] = shapely.area(shapely.transform(dense, lambda degrees: _equal_area(degrees, crs)))
    else:
        pieces, whole = _small_pieces(shapes[solid], _LARGEST_PIECE_METRES / describe_crs(crs).metres)
        factors = np.nan_to_num(_area_factors(shapely.get_coordinates(shapely.centroid(pieces)), crs))
        areas[solid] = np.bincount(whole, shapely.area(pieces) * factors)
    return areas


def _small_pieces(shapes: np.ndarray, longest: float) -> tuple[np.ndarray, Ints]:
    """Pieces over which a map's distortion hardly changes, and the shape that each is from."""
    bounds = shapely.bounds(shapes).reshape(-1, 2, 2)
    counts = np.ceil(np.ptp(bounds, axis=1) / longest).clip(1, _MOST_CUTS).astype(int)
    small = counts.max(axis=1) == 1
    pieces, whole = [shapes[small]], [np.flatnonzero(small)]
    for number in np.flatnonzero(~small):
        east, north = (
            np.linspace(*ends) for ends in zip(bounds[number, 0], bounds[number, 1], counts[number] + 1, strict=True)
        )
        cut = shapely.intersection(shapes[number], shapely.box(east[:-1], north[:-1, None], east[1:], north[1:, None]))
        pieces.append(cut[shapely.area(cut) > 0])
        whole.append(np.full(len(pieces[-1]), number))
    return np.concatenate(pieces), np.concatenate(whole)


def _ellipsoid(crs: str) -> tuple[float, float]:
    """Its equatorial radius in the unit of distances, and its squared eccentricity."""
    ellipsoid: Any = pyproj.CRS(crs).get_geod()
    return ellipsoid.a / describe_crs(crs).metres, ellipsoid.es


def _equal_area(degrees: Floats, crs: str) -> Floats:
    """The cylindrical equal-area map of the ellipsoid, which unlike PROJ's does not cut at the date line."""
    radius, squared = _ellipsoid(crs)
    sine, eccentricity = np.sin(np.radians(degrees[:, 1].clip(-90, 90))), np.sqrt(squared) or 1e-9
    north = (1 - squared) * (sine / (1 - squared * sine**2) + np.arctanh(eccentricity * sine) / eccentricity) / 2
    return radius * np.column_stack([np.radians(degrees[:, 0]), north])


def _area_factors(coordinates: Floats, crs: str) -> Floats:
    """The ground under a small square of coordinates at each place, over the square's own area."""
    system, (radius, squared) = describe_crs(crs), _ellipsoid(crs)
    step = _STEP_ANGLE if system.angular else _STEP_METRES / system.metres

    def in_space(east: float, north: float) -> Floats:
        longitude, latitude = np.radians(on_own_datum(coordinates + np.array([east, north]), crs)).T
        normal = radius / np.sqrt(1 - squared * np.sin(latitude) ** 2)
        across, up = normal * np.cos(latitude), normal * (1 - squared) * np.sin(latitude)
        return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), up])

    here = in_space(0, 0)
    return np.linalg.norm(np.cross(in_space(step, 0) - here, in_space(0, step) - here), axis=1) / step**2
