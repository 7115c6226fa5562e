"""Polygons as places: their centres and their neighbours."""

from typing import Any

import numpy as np
import shapely

from r2d2core.base import limits
from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError

_SNAP = 1e-7
"""Borders closer than this part of the map's extent are one border: files round their corners differently."""
LEAST_BORDER = 200
"""Contact whose outline is this many times the distance that closes gaps is a stretch of border."""
_PROBES = 24


def representative_points(geometry: Any) -> Floats:
    """(n, 2): a point itself, or a region's centroid, moved inside if it lies outside. NaN for no geometry."""
    dimensions = shapely.get_dimensions(geometry)
    if (dimensions == 1).any() or ((dimensions == 0) & (shapely.get_num_geometries(geometry) > 1)).any():
        raise InputError(
            "The file has lines, or rows with several points, which are at no one place. "
            "Convert them to single points, or choose two coordinate columns."
        )
    points, areas = shapely.centroid(geometry), np.flatnonzero(dimensions == 2)
    shapes = repaired(geometry[areas])
    outside = ~shapely.intersects(shapes, points[areas])
    points[areas[outside]] = shapely.point_on_surface(shapes[outside])
    return shapely.bounds(points)[:, :2]


def find_neighbours(polygons: Any, contiguity: str, geographic: bool = False) -> Ints:
    """(e, 2) pairs i < j of polygons that share a point (queen) or a stretch of border (rook)."""
    shapes, count = repaired(polygons), len(polygons)
    snap, shapes = rounding_error(shapes), around_the_globe(shapes, geographic)
    tree, found, boxes = shapely.STRtree(shapes), [], 0
    for start in range(0, count, 100):
        batch = shapes[start : min(start + 100, count)]
        boxes += tree.query(batch).shape[1]
        if boxes > limits.MAX_NEIGHBOUR_PAIRS:
            raise InputError("Too many of the polygons overlap to find neighbours. Use regions that tile the area.")
        left, right = tree.query(batch, predicate="dwithin", distance=snap)
        found.append(np.column_stack([left + start, right]))
    pairs = np.concatenate(found)
    pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & (pairs[:, 0] != pairs[:, 1] % count)]
    if contiguity == "rook":
        shapes = shapely.transform(shapes, lambda points: points)  # Prepared shapes must not be shared by threads.
        shapely.prepare(shapes)
        left, right = shapes[pairs.T]
        shared = plainly_share_border(left, right, snap, LEAST_BORDER * snap)
        doubtful, place = np.unique(pairs[~shared, 0], return_inverse=True)
        grown = shapely.buffer(shapes[doubtful], snap, quad_segs=1)[place]
        shared[~shared] = shapely.length(shapely.intersection(grown, right[~shared])) > LEAST_BORDER * snap
        pairs = pairs[shared]
    return np.unique(np.sort(pairs % count, axis=1), axis=0).astype(np.int64)


def rounding_error(shapes: Any) -> float:
    """The widest gap that is always closed, in the units of the coordinates."""
    west, south, east, north = shapely.total_bounds(shapes)
    return float(_SNAP * max(east - west, north - south))


def around_the_globe(shapes: Any, geographic: bool) -> Any:
    """The shapes, and once more a full turn east if the map's two edges are one meridian."""
    west, _, east, _ = shapely.total_bounds(shapes)
    if not (geographic and east - west > 359):
        return shapes
    return np.append(shapes, shapely.transform(shapes, lambda points: points + np.array([360.0, 0.0])))


def plainly_share_border(left: Any, right: Any, snap: float, length: Floats | float) -> np.ndarray:
    """A quick test that spares most pairs of detailed polygons the exact one. False means not known.

    It seeks two segments on the left, `length` apart, whose ends and middles are within `snap` of the right.
    """
    shared, lengths = np.zeros(len(left), bool), np.broadcast_to(length, len(left))
    boxes = shapely.bounds(right) + snap * np.array([-1, -1, 1, 1])
    for at, (shape, other, box) in enumerate(zip(left, right, boxes, strict=True)):
        corners = shapely.get_coordinates(shape)
        boxed = ((corners >= box[:2]) & (corners <= box[2:])).all(axis=1)
        starts = np.flatnonzero(boxed[:-1] & boxed[1:])
        starts = starts[:: len(starts) // _PROBES + 1]
        if len(starts) < 2:
            continue
        for part in (0, 1, 0.5):
            probes = corners[starts] + part * (corners[starts + 1] - corners[starts])
            starts = starts[shapely.dwithin(other, shapely.points(probes), snap)]
        shared[at] = len(starts) > 1 and np.ptp(corners[starts], axis=0).max() > lengths[at]
    return shared


def repaired(polygons: Any) -> Any:
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError("Some corners of the polygons are not finite numbers. Repair the file in a GIS.")
    polygons, broken = polygons.copy(), ~shapely.is_valid(polygons)
    polygons[broken] = shapely.make_valid(polygons[broken])
    return polygons


def sizes_of_parts(edges: Ints, count: int) -> Ints:
    """The number of regions in each connected part of the graph of neighbours."""
    from scipy import sparse

    graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    return np.bincount(sparse.csgraph.connected_components(graph, directed=False)[1])
