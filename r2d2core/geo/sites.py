"""From coordinates to `Sites`: distinct locations on the scale that the priors are stated on."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.crs import PLAIN_UNIT, WGS84, describe_crs, on_own_datum

EARTH_RADIUS_KM = 6371.0088
_DEGREE_DECIMALS = 10
"""Degrees are rounded to a hundredth of a millimetre, so that 350.1 and -9.9 are the very same number."""


@dataclass(frozen=True, eq=False)
class Sites:
    """The m distinct locations of n rows.

    index: (n,) the site of each row.
    coordinates: (m, 2) in the user's units, east or longitude first.
    points: (m, 2), or (m, 3) for lon/lat. Euclidean distance here is distance divided by `scale`.
    plane: (m, 2) east and north on the same scale: `points`, or their azimuthal equidistant projection.
    scale: the longer side of the bounding box, in `unit`.
    unit: such as 'km', 'm' or 'coordinate units'.
    crs: 'EPSG:N' or WKT where it is known.
    blocks: (m,) block codes, for the blocked kernel.
    edges: (e, 2) pairs of neighbouring regions, each once, for the Leroux kernel.
    polygons: (m,) shapely geometries, where the sites are regions.
    origin: the coordinates that `plane` puts at zero.
    block_names: the label of each block code.
    located: False where the data have no coordinates. Each row is then a site, and its coordinates are NaN.
    on_ground: the coordinates are not degrees, but `points` and `plane` are those of their longitude and latitude.
    remedies: the values of settings that would mend what the design warns of.
    times, parent: (m,) where these are cells, each a site at a time: that time, and the fitted site's number.
    """

    index: Ints
    coordinates: Floats
    points: Floats
    plane: Floats
    scale: float
    unit: str
    geographic: bool = False
    crs: str | None = None
    names: tuple[str, str] = ("x", "y")
    blocks: Ints | None = None
    edges: Ints | None = None
    polygons: Any = None
    origin: tuple[float, float] = (0.0, 0.0)
    block_names: tuple[str, ...] = ()
    located: bool = True
    on_ground: bool = field(default=False, metadata={"saved": "if set"})
    remedies: dict[str, Any] = field(default_factory=dict, metadata={"saved": "never"})
    times: Floats | None = field(default=None, metadata={"saved": "never"})
    parent: Ints | None = field(default=None, metadata={"saved": "never"})

    def __len__(self) -> int:
        return len(self.points)

    @property
    def has_rows(self) -> np.ndarray:
        """(m,) False for a region that is in the graph of neighbours only."""
        return np.bincount(self.index, minlength=len(self)) > 0


def build_sites(
    coordinates: Floats,
    *,
    geographic: bool = False,
    unit: str = PLAIN_UNIT,
    crs: str | None = None,
    names: tuple[str, str] = ("x", "y"),
    rescale: bool = True,
) -> Sites:
    """The distinct locations among (n, 2) coordinates, in order of first appearance."""
    coordinates = tidy_coordinates(coordinates, geographic)
    first, index = distinct_rows(coordinates)
    coordinates = coordinates[first]
    if geographic:
        x, y, z = _unit_vectors(coordinates).mean(axis=0)
        origin = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        unit, crs = "km", crs or WGS84
    else:
        origin = coordinates.min(axis=0) if rescale else np.zeros(2)
    centre = (float(origin[0]), float(origin[1]))
    points, plane = _project(coordinates, centre, geographic)
    scale = (float(np.ptp(plane, axis=0).max()) if rescale else 0.0) or 1.0
    return Sites(index, coordinates, points / scale, plane / scale, scale, unit, geographic, crs, names, origin=centre)


def measured_on_ground(sites: Sites) -> Sites:
    """Sites in a known system, with the distances that their longitudes and latitudes would give, in the same unit."""
    system, degrees = describe_crs(str(sites.crs)), on_own_datum(sites.coordinates, str(sites.crs))
    if (lost := np.isnan(degrees).any(axis=1)).any():
        east, north = sites.coordinates[lost][0]
        raise InputError(f"There is no place {east:.10g}, {north:.10g} in {system.name}. Correct it, or check the crs.")
    sphere = build_sites(degrees, geographic=True)
    points, plane, scale = sphere.points[sphere.index], sphere.plane[sphere.index], sphere.scale * 1000 / system.metres
    return replace(sites, points=points, plane=plane, scale=scale, origin=sphere.origin, on_ground=True)


def sites_like(trained: Sites, coordinates: Floats) -> Sites:
    """One site for each of (k, 2) coordinates, in order, on the scale and projection of `trained`."""
    coordinates = tidy_coordinates(np.reshape(coordinates, (-1, 2)), trained.geographic)
    if trained.on_ground:
        degrees, per_km = on_own_datum(coordinates, str(trained.crs)), 1000 / describe_crs(str(trained.crs)).metres
        points, plane = (per_km * km for km in _project(tidy_coordinates(degrees, True), trained.origin, True))
    else:
        points, plane = _project(coordinates, trained.origin, trained.geographic)
    return replace(
        trained,
        index=np.arange(len(coordinates)),
        coordinates=coordinates,
        points=points / trained.scale,
        plane=plane / trained.scale,
        blocks=None if trained.blocks is None else np.full(len(coordinates), -1),
        edges=None,
        polygons=None,
    )


def unlocated_sites(count: int, line: float = 0.0) -> Sites:
    """A site per row for data without coordinates. The points only tell sites apart, as does their `line`."""
    points = np.column_stack([np.arange(count) / max(count - 1, 1), np.full(count, line)])
    return Sites(np.arange(count), np.full((count, 2), np.nan), points, points, 1.0, PLAIN_UNIT, located=False)


def some_sites(sites: Sites, chosen: Ints) -> Sites:
    """One site for each of the chosen, in their order and with no neighbours."""
    names = ("coordinates", "points", "plane", "blocks", "polygons", "times", "parent")
    arrays = {name: values[chosen] for name in names if (values := getattr(sites, name)) is not None}
    return replace(sites, index=np.arange(len(chosen)), edges=None, **arrays)


def take_sites(sites: Sites, index: Ints) -> Sites:
    """The sites that `index` refers to, renumbered, on the same scale."""
    first, new_index = distinct_rows(index[:, None])
    kept = index[first]
    edges = None
    if sites.edges is not None:
        number = np.full(len(sites), -1)
        number[kept] = np.arange(len(kept))
        edges = number[sites.edges]
        edges = np.sort(edges[(edges >= 0).all(axis=1)], axis=1)
    return replace(some_sites(sites, kept), index=new_index, edges=edges)


def distinct_rows(values: Any) -> tuple[Ints, Ints]:
    """Where each distinct row of a matrix first appears, in that order, and which of them each row is."""
    order = np.lexsort(values.T)
    starts = np.ones(len(values), dtype=bool)
    starts[1:] = (values[order[1:]] != values[order[:-1]]).any(axis=1)
    leader = np.empty(len(values), dtype=np.int64)
    leader[order] = order[starts][np.cumsum(starts) - 1]
    return np.unique(leader, return_inverse=True)


def tidy_coordinates(coordinates: Floats, geographic: bool) -> Floats:
    """One spelling for each place: longitudes above -180 and up to 180, and 0 at the poles."""
    coordinates = np.array(coordinates, dtype=float)
    if not geographic:
        return coordinates
    longitude, latitude = coordinates.T
    longitude = np.where(np.abs(latitude) == 90, 0.0, longitude - 360 * np.ceil((longitude - 180) / 360))
    return np.column_stack([longitude, latitude]).round(_DEGREE_DECIMALS)


def _unit_vectors(degrees: Floats) -> Floats:
    longitude, latitude = np.radians(degrees).T
    across = np.cos(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])


def _project(coordinates: Floats, origin: tuple[float, float], geographic: bool) -> tuple[Floats, Floats]:
    """`points` and `plane` before scaling. On the sphere: 3-D positions, and the azimuthal equidistant map."""
    if not geographic:
        shifted = coordinates - np.array(origin)
        return shifted, shifted
    x, y, z = _unit_vectors(coordinates - np.array([origin[0], 0.0])).T
    sine, cosine = np.sin(np.radians(origin[1])), np.cos(np.radians(origin[1]))
    east, north, up = y, cosine * z - sine * x, sine * z + cosine * x
    arc, bearing = np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    plane = np.column_stack([arc * np.sin(bearing), arc * np.cos(bearing)])
    return EARTH_RADIUS_KM * _unit_vectors(coordinates), EARTH_RADIUS_KM * plane
