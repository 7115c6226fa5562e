"""Polygons as places: their centres and their neighbours."""

from typing import Any

import numpy as np
import shapely

from r2d2core.base import limits
from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError

_SNAP = 1e-7
"""Borders closer than this part of the map's extent are one border: files round their corners differently."""


def representative_points(geometry: Any) -> Floats:
    """(n, 2): a point itself, or a region's centroid, moved inside if it lies outside. NaN for no geometry."""
    dimensions = shapely.get_dimensions(geometry)
    if (dimensions == 1).any() or ((dimensions == 0) & (shapely.get_num_geometries(geometry) > 1)).any():
        raise InputError(
            "The file has lines, or rows with several points, which are at no one place. "
            "Convert them to single points, or choose two coordinate columns."
        )
    points, areas = shapely.centroid(geometry), np.flatnonzero(dimensions == 2)
    shapes = _repaired(geometry[areas])
    outside = ~shapely.intersects(shapes, points[areas])
    points[areas[outside]] = shapely.point_on_surface(shapes[outside])
    return shapely.bounds(points)[:, :2]


def find_neighbours(polygons: Any, contiguity: str, geographic: bool = False) -> Ints:
    """(e, 2) pairs i < j of polygons that share a point (queen) or a stretch of border (rook)."""
    shapes, count = _repaired(polygons), len(polygons)
    west, south, east, north = shapely.total_bounds(shapes)
    snap = _SNAP * max(east - west, north - south)
    if geographic and east - west > 359:  # The map's two edges are one meridian.
        shapes = np.append(shapes, shapely.transform(shapes, lambda points: points + np.array([360.0, 0.0])))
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
        grown = shapely.buffer(shapes, snap, quad_segs=1)
        contact = shapely.intersection(grown[pairs[:, 0]], shapes[pairs[:, 1]])
        pairs = pairs[shapely.length(contact) > 200 * snap]
    return np.unique(np.sort(pairs % count, axis=1), axis=0).astype(np.int64)


def _repaired(polygons: Any) -> Any:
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
