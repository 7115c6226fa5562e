"""How lengths in a system's coordinates compare with lengths on the ground."""

from collections.abc import Callable
from typing import Any

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.geo.crs import describe_crs, on_own_datum
from r2d2core.geo.sites import Sites, sites_like

_MOST_MEASURED = 500
_MOST_PAIRED = 40
_STEP_METRES = 20.0
_STEP_ANGLE = 1e-4


def ground_factors(coordinates: Floats, crs: str) -> tuple[float, float] | None:
    """The least and greatest ratio of a distance on the ellipsoid to that on the map; None if they are not on it.

    It covers every direction at the sites, and distances between them, which a map's cut edge may lie across.
    """
    import pyproj

    ellipsoid: Any = pyproj.CRS(crs).get_geod()
    metres = describe_crs(crs).metres
    try:
        on_own_datum(coordinates[:1], crs)
    except InputError:  # A few projections have no inverse, and can be fitted all the same.
        return None

    def distance(start: Floats, end: Floats) -> Floats:
        ends = (axis.tolist() for each in (start, end) for axis in on_own_datum(each, crs).T)
        return np.array(ellipsoid.inv(*ends)[2]) / metres

    stretch = _stretch(_spread(coordinates, _MOST_MEASURED), _STEP_METRES / metres, distance)
    local = np.linalg.svd(stretch[np.isfinite(stretch).all(axis=(1, 2))], compute_uv=False)
    some = _spread(coordinates, _MOST_PAIRED)
    start, end = (some[side] for side in np.triu_indices(len(some), 1))
    on_map = np.linalg.norm(start - end, axis=1)
    apart = on_map * metres > _STEP_METRES
    factors = np.append(local, distance(start[apart], end[apart]) / on_map[apart])
    factors = factors[np.isfinite(factors)]
    return (float(factors.min()), float(factors.max())) if len(factors) else None


def local_stretch(sites: Sites, coordinates: Floats) -> Floats:
    """(k, 2, 2): at each place, a matrix that turns a short step in coordinates into one as long in `sites.unit`."""
    if not (sites.geographic or sites.on_ground):
        return np.broadcast_to(np.eye(2), (len(coordinates), 2, 2))

    def distance(start: Floats, end: Floats) -> Floats:
        return sites.scale * np.linalg.norm(sites_like(sites, start).points - sites_like(sites, end).points, axis=1)

    if sites.geographic:  # At a pole a step east has no length.
        coordinates = np.clip(coordinates, [-np.inf, -89.9], [np.inf, 89.9])
    system = describe_crs(str(sites.crs))
    stretch = _stretch(coordinates, _STEP_ANGLE if system.angular else _STEP_METRES / system.metres, distance)
    known = np.isfinite(stretch).all(axis=(1, 2), keepdims=True)
    return np.where(known, stretch, np.eye(2))  # The corner of a world map is no place on the ground.


def _stretch(coordinates: Floats, step: float, distance: Callable[[Floats, Floats], Floats]) -> Floats:
    """The triangle of a step east and a step north, laid out from the lengths of its sides."""
    to_east, to_north = coordinates + np.array([step, 0]), coordinates + np.array([0, step])
    east, north = distance(coordinates, to_east) / step, distance(coordinates, to_north) / step
    with np.errstate(all="ignore"):
        shear = (east**2 + north**2 - (distance(to_east, to_north) / step) ** 2) / (2 * east)
        return np.column_stack([east, shear, 0 * east, np.sqrt(north**2 - shear**2)]).reshape(-1, 2, 2)


def _spread(coordinates: Floats, most: int) -> Floats:
    """About `most` of the places, with the outermost in eight directions."""
    reach = coordinates @ np.array([[1, 0, 1, 1], [0, 1, 1, -1]])
    regular = np.arange(0, len(coordinates), len(coordinates) // most + 1)
    return coordinates[np.unique(np.concatenate([regular, reach.argmin(axis=0), reach.argmax(axis=0)]))]
