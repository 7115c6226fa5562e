"""A regular grid over the sampled area, or inside a boundary."""

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, number, quote
from r2d2core.geo.areas import beside, merged, sampled_area
from r2d2core.geo.crs import describe_crs, reproject
from r2d2core.geo.frame import MapFrame
from r2d2core.geo.raster import MAX_RASTER_CELLS
from r2d2core.geo.sites import Sites, tidy_coordinates
from r2d2core.results.prediction.settings import MAX_GRID_CELLS, PredictSettings
from r2d2core.tables.table import Table


def grid_table(sites: Sites, boundary: Table | None, settings: PredictSettings) -> tuple[Table, tuple[float, float]]:
    """The centres of the cells, north to south, and the width and height of a cell in the units of the coordinates."""
    if not sites.located:
        raise InputError("This fit has no coordinates, so there is no grid. Give a table of new rows.")
    frame = MapFrame(sites)
    area, notes = (sampled_area(frame), []) if boundary is None else _inside(boundary, frame, settings.crs)
    length = frame.unit_lengths[1]
    side = settings.cell_size or float(f"{length * np.sqrt(area.area / frame.aspect / settings.cells):.2g}")
    step = side / length * np.array([frame.aspect, 1])
    low, high = np.reshape(area.bounds, (2, 2))
    if sites.geographic and high[0] - low[0] > 360 - 2 * step[0]:  # The columns must meet where the circle closes.
        step[0] = 360 / max(np.round(360 / step[0]), 1)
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


def _inside(boundary: Table, frame: MapFrame, crs: str) -> tuple[shapely.Geometry, list[str]]:
    sites, name, notes = frame.sites, quote(boundary.name), []
    if not boundary.has_polygons:
        raise InputError(f"{name} holds no polygons. Give the boundary as GeoJSON, a GeoPackage or a zipped shapefile.")
    area, source = merged(boundary.geometry), crs if crs.startswith("EPSG") else boundary.crs
    if source is not None and source != sites.crs:
        system = describe_crs(source)
        if (target := sites.crs) is not None:
            dense = shapely.segmentize(area, area.length / 1000)
            area = shapely.transform(dense, lambda points: _reprojected(points, source, target, name))
            notes.append(f"The boundary was converted from {system.name} to {describe_crs(target).name}.")
        elif system.angular and not area.intersects(shapely.box(*frame.view.ravel())):
            raise InputError(
                f"{name} is in longitude and latitude, but the fit has planar coordinates with no coordinate system "
                "(CRS). Give the boundary in those coordinates, or fit again with an EPSG code."
            )
        else:
            notes.append("The fit has no coordinate system, so the boundary's coordinates were taken as they are.")
    if sites.geographic:
        area = beside(area, frame.view[:, 0].mean())
    if not (area := merged(np.array([area]))).area > 0:
        raise InputError(f"The polygons in {name} enclose no area. Use another boundary.")
    return area, notes


def _reprojected(points: Floats, source: str, target: str, name: str) -> Floats:
    moved = reproject(points, source, target)
    if not np.isfinite(moved).all():
        raise InputError(f"Part of {name} has no place in the coordinate system (CRS) of the fit. Use a smaller area.")
    return moved
