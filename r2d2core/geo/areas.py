"""The area that a set of sites covers, and polygons made into one area."""

import numpy as np
import shapely

from r2d2core.geo.frame import MapFrame, near

_CONCAVITY = 0.3
_CHANCE_GAP = 4
"""Evenly scattered sites leave gaps of this many mean spacings by chance, so the hull is not cut into there."""
_MARGIN = 0.02


def sampled_area(frame: MapFrame) -> shapely.Geometry:
    """The regions, or else a concave hull of the sites with a small margin."""
    if frame.polygons is not None:
        return merged(frame.polygons)
    margin = _MARGIN * (np.ptp(frame.positions, axis=0).max() or 1.0)
    spaced = np.unique(np.round(frame.positions / (margin / 4)), axis=0, return_index=True)[1]
    points = shapely.multipoints(frame.positions[spaced])
    return shapely.concave_hull(points, _concavity(points, len(spaced))).buffer(margin)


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
