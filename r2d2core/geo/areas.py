"""The area that a set of sites covers, and polygons made into one area."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats
from r2d2core.geo.frame import MapFrame, near
from r2d2core.geo.sites import Sites, sites_like

_CONCAVITY = 0.3
_CHANCE_GAP = 4
"""Evenly scattered sites leave gaps of this many mean spacings by chance, so the hull is not cut into there."""
_MARGIN = 0.02
_LEEWAY = 0.05
"""A place this part of the study area's length beyond the outline still counts as inside."""
_STRIP_DEGREES = 0.25


def sampled_area(frame: MapFrame) -> shapely.Geometry:
    """The regions, or else a concave hull of the sites with a small margin, in the frame's `positions`."""
    if frame.polygons is not None:
        return merged(frame.polygons)
    if not frame.sites.geographic:
        return _hull(frame.positions)
    longitude, latitude = frame.positions.T
    west = (longitude.min() + longitude.max()) / 2 - 180
    if np.ptp(longitude) > 180 and latitude.min() * latitude.max() > 0:
        return _around_pole(longitude, latitude, west)
    hull = _hull(frame.positions)
    return hull if hull.bounds[2] - hull.bounds[0] <= 360 else hull & shapely.box(west, -90, west + 360, 90)


def outside_sampled_area(sampled: Sites, new: Sites) -> np.ndarray:
    """For each of the `new` sites, whether it is clearly outside the outline that a grid fills."""
    outside = ~_close_to(sampled.points, new.points)
    if not outside.any():
        return outside
    frame = MapFrame(sampled)
    areas = np.array([sampled_area(frame)]) if frame.polygons is None else frame.polygons
    doubtful, tree = np.flatnonzero(outside), shapely.STRtree(areas)
    for turn in (-360, 0, 360) if sampled.geographic else (0,):
        places = new.coordinates[doubtful] + np.array([turn, 0])
        if frame.polygons is None:
            outside[doubtful[shapely.intersects_xy(areas[0], places)]] = False
        else:
            outside[doubtful[tree.query(shapely.points(places), predicate="intersects")[0]]] = False
    if outside.any():
        outline = shapely.get_coordinates(shapely.segmentize(areas, np.ptp(frame.view, axis=0).max() / 500))
        points = sites_like(sampled, outline).points
        outside[outside] = ~_close_to(points[np.isfinite(points).all(axis=1)], new.points[outside])
    return outside


def _close_to(targets: Floats, points: Floats) -> np.ndarray:
    tree = KDTree(targets, balanced_tree=False)
    return np.isfinite(tree.query(points, distance_upper_bound=_LEEWAY)[0])


def _hull(positions: Floats, holes: bool = False) -> shapely.Geometry:
    margin = _MARGIN * (np.ptp(positions, axis=0).max() or 1.0)
    spaced = np.unique(np.round(positions / (margin / 4)), axis=0, return_index=True)[1]
    points = shapely.multipoints(positions[spaced])
    return shapely.concave_hull(points, _concavity(points, len(spaced)), allow_holes=holes).buffer(margin)


def _around_pole(longitude: Floats, latitude: Floats, west: float) -> shapely.Geometry:
    """The hull as seen from above the pole, a cap or a ring, unrolled one thin strip of longitude at a time."""

    def from_above(meridians: Floats, from_pole: Floats | float) -> Floats:
        return np.column_stack([from_pole * np.cos(np.radians(meridians)), from_pole * np.sin(np.radians(meridians))])

    hull = _hull(from_above(longitude, 90 - np.abs(latitude)), holes=True)
    edges = np.floor(west) + np.arange(0, 360 + _STRIP_DEGREES, _STRIP_DEGREES)
    ends = from_above(edges[:-1] + _STRIP_DEGREES / 2, 180.0)
    rays = shapely.linestrings(np.stack([0 * ends, ends], axis=1))
    pieces, strip = shapely.get_parts(shapely.intersection(rays, hull), return_index=True)
    pieces, strip = (each[shapely.length(pieces) > 0] for each in (pieces, strip))
    start = shapely.distance(pieces, shapely.Point(0, 0))
    inner, outer = np.sign(latitude[0]) * (90 - np.array([start, start + shapely.length(pieces)]))
    return shapely.union_all(shapely.box(edges[strip], inner, edges[strip + 1], outer))


def _concavity(points: shapely.Geometry, count: int) -> float:
    """The longest edge that the hull keeps, from 0 for the shortest of the triangulation to 1 for its longest."""
    if not (area := points.convex_hull.area) > 0:
        return _CONCAVITY
    edges = shapely.length(shapely.get_parts(shapely.delaunay_triangles(points, only_edges=True)))
    return float(np.interp(_CHANCE_GAP * np.sqrt(area / count), np.quantile(edges, [0, 1]), [0, 1]).clip(_CONCAVITY))


def beside(area: shapely.Geometry, longitude: float) -> shapely.Geometry:
    """Each part moved by whole turns to lie nearest this meridian, as the sites of a `MapFrame` do."""
    parts = shapely.get_parts(area)
    middles = shapely.bounds(parts)[:, ::2].mean(axis=1)
    turns = near(middles, longitude) - middles
    moved = [shapely.transform(part, np.array([turn, 0]).__add__) for part, turn in zip(parts, turns, strict=True)]
    return shapely.GeometryCollection(moved)


def merged(shapes: np.ndarray) -> shapely.Geometry:
    return shapely.union_all(shapely.make_valid(shapes))
