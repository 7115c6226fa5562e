"""A regular grid over the sampled area, or inside a boundary."""

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, number, quote
from r2d2core.geo.crs import describe_crs, reproject
from r2d2core.geo.frame import MapFrame, near
from r2d2core.geo.sites import EARTH_RADIUS_KM, Sites, tidy_coordinates
from r2d2core.results.prediction.settings import MAX_GRID_CELLS, PredictSettings
from r2d2core.tables.table import Table

MAX_RASTER_CELLS = 10 * MAX_GRID_CELLS
"""In the rectangle around a grid, filled or not."""
_CONCAVITY = 0.3
_CHANCE_GAP = 4
"""Evenly scattered sites leave gaps of this many mean spacings by chance, so the hull is not cut into there."""
_MARGIN = 0.02
_KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def grid_table(sites: Sites, boundary: Table | None, settings: PredictSettings) -> tuple[Table, tuple[float, float]]:
    """The centres of the cells, north to south, and the width and height of a cell in the units of the coordinates."""
    if not sites.located:
        raise InputError("This fit has no coordinates, so there is no grid. Give a table of new rows.")
    frame = MapFrame(sites)
    area, notes = (_sampled_area(frame), []) if boundary is None else _inside(boundary, frame, settings.crs)
    length = _KM_PER_DEGREE if sites.geographic else 1.0
    side = settings.cell_size or float(f"{length * np.sqrt(area.area / frame.aspect / settings.cells):.2g}")
    step = side / length * np.array([frame.aspect, 1])
    low, high = np.reshape(area.bounds, (2, 2))
    with np.errstate(all="ignore"):
        first, last = np.floor(low / step), np.ceil(high / step)
        affordable = np.prod(last - first) <= MAX_RASTER_CELLS and area.area / step.prod() <= 1.2 * MAX_GRID_CELLS
    if not affordable:
        raise InputError(f"Cells of {number(side)} {sites.unit} are too many for this area. Make them larger or fewer.")
    axes = [(np.arange(start, end) + 0.5) * size for start, end, size in zip(first, last, step, strict=True)]
    east, north = np.meshgrid(axes[0], axes[1][::-1])
    shapely.prepare(area)
    inside = shapely.contains_xy(area, east, north) & ((np.abs(north) < 90) | (not sites.geographic))
    if not inside.any():
        raise InputError(f"No cell of {number(side)} {sites.unit} has its centre in this area. Make the cells smaller.")
    places = tidy_coordinates(np.column_stack([east[inside], north[inside]]), sites.geographic)
    centres = pd.DataFrame(places, columns=list(sites.names))
    where = "the sampled area" if boundary is None else quote(boundary.name)
    notes.insert(0, f"A grid of {counted(len(centres), 'cell')} of {number(side)} {sites.unit}, clipped to {where}.")
    return Table(centres, np.arange(1, len(centres) + 1), "grid", notes=tuple(notes)), (float(step[0]), float(step[1]))


def _sampled_area(frame: MapFrame) -> shapely.Geometry:
    """The regions, or else a concave hull of the sites with a small margin."""
    if frame.polygons is not None:
        return _merged(frame.polygons)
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


def _inside(boundary: Table, frame: MapFrame, crs: str) -> tuple[shapely.Geometry, list[str]]:
    sites, name, notes = frame.sites, quote(boundary.name), []
    if not boundary.has_polygons:
        raise InputError(f"{name} holds no polygons. Give the boundary as GeoJSON, a GeoPackage or a zipped shapefile.")
    area, source = _merged(boundary.geometry), crs if crs.startswith("EPSG") else boundary.crs
    if source is not None and source != sites.crs:
        geographic, _, title = describe_crs(source)
        if (target := sites.crs) is not None:
            dense = shapely.segmentize(area, area.length / 1000)
            area = shapely.transform(dense, lambda points: _reprojected(points, source, target, name))
            notes.append(f"The boundary was converted from {title} to {describe_crs(target)[2]}.")
        elif geographic and not area.intersects(shapely.box(*frame.view.ravel())):
            raise InputError(
                f"{name} is in longitude and latitude, but the fit has planar coordinates with no coordinate system "
                "(CRS). Give the boundary in those coordinates, or fit again with an EPSG code."
            )
        else:
            notes.append("The fit has no coordinate system, so the boundary's coordinates were taken as they are.")
    if sites.geographic:
        area = _beside(area, frame.view[:, 0].mean())
    if not (area := _merged(np.array([area]))).area > 0:
        raise InputError(f"The polygons in {name} enclose no area. Use another boundary.")
    return area, notes


def _reprojected(points: Floats, source: str, target: str, name: str) -> Floats:
    moved = reproject(points, source, target)
    if not np.isfinite(moved).all():
        raise InputError(f"Part of {name} has no place in the coordinate system (CRS) of the fit. Use a smaller area.")
    return moved


def _beside(area: shapely.Geometry, longitude: float) -> shapely.Geometry:
    """Each part moved by whole turns to lie nearest this meridian, as the sites of a `MapFrame` do."""
    parts = shapely.get_parts(area)
    middles = shapely.bounds(parts)[:, ::2].mean(axis=1)
    turns = near(middles, longitude) - middles
    moved = [shapely.transform(part, np.array([turn, 0]).__add__) for part, turn in zip(parts, turns, strict=True)]
    return shapely.GeometryCollection(moved)


def _merged(shapes: np.ndarray) -> shapely.Geometry:
    return shapely.union_all(shapely.make_valid(shapes))
