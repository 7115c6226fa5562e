"""A regular grid over the sampled area, or inside a boundary."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, number, quote
from r2d2core.geo.areas import beside, merged, sampled_area
from r2d2core.geo.crs import describe_crs, reproject
from r2d2core.geo.frame import MapFrame, near
from r2d2core.geo.raster import MAX_RASTER_CELLS
from r2d2core.geo.raster_values import Raster, odd_stride
from r2d2core.geo.sites import Sites, tidy_coordinates
from r2d2core.results.prediction.settings import MAX_GRID_CELLS, USUAL_CELLS, USUAL_RASTER_CELLS, PredictSettings
from r2d2core.tables.table import Table

_RASTER_REACH = 0.5
"""A raster that ends within this part of the study area's length from the sites was cut for the study."""
_UNALIGNED = 2
"""A map cannot lie on the cells of a raster in another system, so that one must be this much finer to set the grid."""


def grid_table(
    sites: Sites, boundary: Table | None, settings: PredictSettings, rasters: Sequence[Raster] = ()
) -> tuple[Table, tuple[float, float]]:
    """The centres of the cells, north to south, and the width and height of a cell in the units of the coordinates.

    With `rasters` they are the cells of the finest, unless a size is asked for.
    """
    if not sites.located:
        raise InputError("This fit has no coordinates, so there is no grid. Give a table of new rows.")
    frame = MapFrame(sites)
    area, notes = (sampled_area(frame), []) if boundary is None else _inside(boundary, frame, settings.crs)
    where = "the sampled area" if boundary is None else quote(boundary.name)
    finest = min(rasters, key=lambda raster: _coarseness(raster, frame), default=None)
    if finest is not None and boundary is None and (extent := _extent_if_near(finest, frame)) is not None:
        area, where = extent, f"the extent of {quote(finest.source)}"
    length, origin = frame.unit_lengths[1], np.zeros(2)
    side = settings.cell_size or float(
        f"{length * np.sqrt(area.area / frame.aspect / (settings.cells or USUAL_CELLS)):.2g}"
    )
    step = side / length * np.array([frame.aspect, 1])
    if finest is not None and settings.cell_size is None:
        step, origin, note = _cells_of(finest, frame, area, settings.cells or USUAL_RASTER_CELLS)
        side = step[1] * length
        notes.append(note)
    low, high = np.reshape(area.bounds, (2, 2))
    # The columns must meet where the circle closes.
    if sites.geographic and high[0] - low[0] > 360 - 2 * step[0]:
        step[0] = 360 / max(np.round(360 / step[0]), 1)
    with np.errstate(all="ignore"):
        first, last = np.floor((low - origin) / step), np.ceil((high - origin) / step)
        affordable = np.prod(last - first) <= MAX_RASTER_CELLS and area.area / step.prod() <= 1.2 * MAX_GRID_CELLS
    if not affordable:
        raise InputError(f"Cells of {number(side)} {sites.unit} are too many for this area. Make them larger or fewer.")
    axes = [(np.arange(start, end) + 0.5) * size for start, end, size in zip(first, last, step, strict=True)]
    east, north = np.meshgrid(origin[0] + axes[0], origin[1] + axes[1][::-1])
    shapely.prepare(area)
    inside = shapely.contains_xy(area, east, north) & ((np.abs(north) < 90) | (not sites.geographic))
    if not inside.any():
        raise InputError(f"No cell of {number(side)} {sites.unit} has its centre in this area. Make the cells smaller.")
    places = tidy_coordinates(np.column_stack([east[inside], north[inside]]), sites.geographic)
    centres = pd.DataFrame(places, columns=list(sites.names))
    notes.insert(0, f"A grid of {counted(len(centres), 'cell')} of {number(side)} {sites.unit}, clipped to {where}.")
    return Table(centres, np.arange(1, len(centres) + 1), "grid", notes=tuple(notes)), (float(step[0]), float(step[1]))


def cell_size(raster: Raster, frame: MapFrame) -> Floats:
    """The width and height of a cell among the sites, in their coordinates."""
    crs = frame.sites.crs
    if raster.shares_system(crs):
        return np.linalg.norm(raster.transform[:, :2], axis=0)
    centre = raster.to_cells(np.median(frame.positions, axis=0)[None], crs)
    corner, *ends = on_map(raster, centre + np.array([[0, 0], [1, 0], [0, 1]]), frame)
    return np.nan_to_num(np.linalg.norm(np.array(ends) - corner, axis=1), nan=np.ptp(frame.view, axis=0).max() / 100)


def on_map(raster: Raster, cells: Floats, frame: MapFrame) -> Floats:
    points = raster.to_coordinates(cells, frame.sites.crs)
    if frame.sites.geographic:
        points[:, 0] = near(points[:, 0], frame.view[:, 0].mean())
    return points


def _is_aligned(raster: Raster, frame: MapFrame) -> bool:
    return raster.shares_system(frame.sites.crs) and raster.transform[0, 1] == raster.transform[1, 0] == 0


def _coarseness(raster: Raster, frame: MapFrame) -> float:
    return float(cell_size(raster, frame).prod()) * (1 if _is_aligned(raster, frame) else _UNALIGNED**2)


def _extent_if_near(raster: Raster, frame: MapFrame) -> shapely.Geometry | None:
    if not raster.whole or (raster.in_degrees and abs(raster.transform[0, 0]) * raster.size[0] > 180):
        return None
    outline = shapely.segmentize(shapely.box(0, 0, *raster.size), raster.size.max() / 50)
    points, reach = on_map(raster, shapely.get_coordinates(outline), frame), np.ptp(frame.view, axis=0).max()
    close = (points >= frame.view[0] - _RASTER_REACH * reach) & (points <= frame.view[1] + _RASTER_REACH * reach)
    return shapely.Polygon(points) if close.all() else None


def _cells_of(raster: Raster, frame: MapFrame, area: shapely.Geometry, most: int) -> tuple[Floats, Floats, str]:
    """The step and a corner of a grid of at most about this many cells in the area, and what to say of it."""
    size, source = cell_size(raster, frame), quote(raster.source)
    stride = odd_stride(max(area.area / most, area.envelope.area / MAX_RASTER_CELLS * 1.1) / size.prod() - 1e-9)
    fewer = f", at one in {stride} along each side (--cells allows more)" if stride > 1 else ""
    if _is_aligned(raster, frame):
        corner = on_map(raster, raster.size[None] // 2 // stride * stride, frame)[0]
        return stride * size, corner, f"They are the cells of {source}{fewer}."
    note = f"They are about as large as those of {source}{fewer}, but follow the coordinates of the fit."
    length = frame.unit_lengths[1]
    side = float(f"{length * stride * np.sqrt(size.prod() / frame.aspect):.2g}")
    return side / length * np.array([frame.aspect, 1]), np.zeros(2), note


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
