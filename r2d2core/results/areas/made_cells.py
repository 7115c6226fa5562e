"""Cells for a request that brings no grid: those of the rasters, or else tiles cut from the areas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.arrays import Ints
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, number, quote, quoted
from r2d2core.geo.areas import beside, merged, sampled_area
from r2d2core.geo.frame import MapFrame
from r2d2core.geo.overlap import lattice_boxes, tiles
from r2d2core.geo.raster_values import Raster, odd_stride
from r2d2core.geo.sites import Sites, sites_like
from r2d2core.model.components import Model
from r2d2core.model.data.encoding import covariate_values
from r2d2core.results.areas.settings import USUAL_RASTER_ROWS, GridSettings
from r2d2core.results.prediction import covariates
from r2d2core.results.prediction.grid import cell_size, on_map
from r2d2core.results.prediction.settings import MAX_GRID_CELLS, USUAL_CELLS, PredictSettings
from r2d2core.tables.table import Table, plain
from r2d2core.tables.times import looks_like_times

_FEWEST_TILES, _ENOUGH_TILES = 9, 200
"""However small an area is, it gets between these many, as far as four times the setting `cells` allows."""


@dataclass(frozen=True, eq=False)
class MadeCells:
    """A row of `table` for each of `shapes`. `owner` is the area that each was cut from, if they are tiles."""

    table: Table
    shapes: np.ndarray
    owner: Ints | None
    notes: tuple[str, ...]


def lacking_without_grid(model: Model, fitted: Table, over: str | None, hold: Sequence[str] = ()) -> list[str]:
    """The model's columns that neither a raster, a held value, the time nor a cell's own place gives."""
    given = {plain(name) for name in (over, model.spec.time, *model.design.sites.names, *hold) if name}
    return [name for name in covariates.lacking(model, fitted, {}) if plain(name) not in given]


def make_cells(model: Model, fitted: Table, settings: GridSettings, areas: np.ndarray | None, times: int) -> MadeCells:
    """Over the `areas`, or else over what Predict would map. They will be repeated for this many `times`."""
    held = covariates.held_values(model, settings.hold)
    if lacking := lacking_without_grid(model, fitted, settings.over, list(held)):
        raise InputError(_lacking_words(model, lacking, fitted))
    if not model.design.sites.located:
        raise InputError("This fit has no coordinates, so no cells can be made. Give a table of them (--grid).")
    if settings.weights is not None:
        raise InputError(f"The weights are a column of the grid. Give a grid (--grid) with {quote(settings.weights)}.")
    if areas is not None and shapely.is_missing(areas).all():
        raise InputError("The polygons enclose no area. Use another file.")
    if rasters := covariates.rasters_in_use(model, fitted, held):
        return _of_rasters(model, fitted, settings, areas, rasters, max(USUAL_RASTER_ROWS // times, USUAL_CELLS))
    shapes, owner = _tiles(sites := model.design.sites, areas, settings)
    centres = pd.DataFrame(shapely.get_coordinates(shapely.centroid(shapes)), columns=list(sites.names))
    where = "The sampled area was" if areas is None else "The polygons were"
    note = f"{where} cut into {counted(len(shapes), 'cell')}."
    return MadeCells(Table(centres, np.arange(1, len(centres) + 1), "grid"), shapes, owner, (note,))


def _lacking_words(model: Model, lacking: list[str], fitted: Table) -> str:
    them = "them" if lacking[1:] else "it"
    ways = "Give a grid (--grid) with a row for each cell, or rasters (--raster NAME=FILE)"
    ways += "" if model.spec.block in lacking else f", or hold {them} at a value (--hold NAME=VALUE)"
    timed = [name for name in lacking if name in fitted and looks_like_times(fitted, name)]
    index = f" For a total in each {quote(timed[0])}, use --over." if timed else ""
    return f"The response depends on {quoted(lacking, 30)}, so it cannot be added up without {them}. {ways}.{index}"


def _of_rasters(
    model: Model, fitted: Table, settings: GridSettings, areas: np.ndarray | None, rasters: list[Raster], usual: int
) -> MadeCells:
    frame, most, boundary = MapFrame(sites := model.design.sites), settings.cells or usual, None
    if areas is not None:
        # A cell that a border cuts counts wherever its centre is, so the outline is widened by a cell.
        finest = min(rasters, key=lambda raster: cell_size(raster, frame).prod())
        area, size = _within(merged(areas[~shapely.is_missing(areas)]), finest, frame), cell_size(finest, frame)
        size = size * odd_stride(area.area / most / size.prod())
        if settings.cell_size is not None:
            size = settings.cell_size / frame.unit_lengths[1] * np.array([frame.aspect, 1])
        wider = _within(area.simplify(size.min() / 10).buffer(size.max(), quad_segs=2), finest, frame)
        most = int(min(np.ceil(most * wider.area / area.area), MAX_GRID_CELLS))
        boundary = Table(pd.DataFrame(index=[0]), np.array([1]), "polygons", np.array([wider]), sites.crs)
    # The time and the coordinates are filled in later, and until then must not count as lacking.
    values, held = covariate_values(model.design), covariates.held_values(model, settings.hold)
    later = {name: covariates.typical_value(values[name]) for name in covariates.lacking(model, fitted, held)}
    asked = PredictSettings(cells=most, cell_size=settings.cell_size, hold=settings.hold | later)
    table, step = covariates.covered_grid(model, fitted, boundary, asked)
    shapes = lattice_boxes(sites_like(sites, table.frame[list(sites.names)].to_numpy()), step)
    if shapes is None:
        raise InputError("The rasters' cells make no regular grid here. Give a grid (--grid), or --cell-size.")
    notes = tuple(note.replace("clipped to 'polygons'", "over and around the polygons") for note in table.notes)
    return MadeCells(table, shapes, None, notes)


def _within(area: shapely.Geometry, raster: Raster, frame: MapFrame) -> shapely.Geometry:
    """The part that the raster reaches, so that a distant polygon does not make the cells of the others coarse."""
    area = beside(area, frame.view[:, 0].mean()) if frame.sites.geographic else area
    outline = shapely.segmentize(shapely.box(0, 0, *raster.size), raster.size.max() / 50)
    points = on_map(raster, shapely.get_coordinates(outline), frame)
    whole_turn = raster.in_degrees and abs(raster.transform[0, 0]) * raster.size[0] > 180
    if whole_turn or not np.isfinite(points).all() or not (extent := shapely.Polygon(points)).is_valid:
        return area
    if not (area := area.intersection(extent)).area > 0:
        raise InputError(
            f"No polygon overlaps {quote(raster.source)}. Check that the polygons are in the coordinate system (CRS) "
            "that they claim, or give a raster that covers them (--raster NAME=FILE)."
        )
    return area


def _tiles(sites: Sites, areas: np.ndarray | None, settings: GridSettings) -> tuple[np.ndarray, Ints]:
    frame, count = MapFrame(sites), settings.cells or USUAL_CELLS
    areas = np.array([sampled_area(frame)]) if areas is None else areas
    sizes = np.nan_to_num(shapely.area(areas)) / frame.aspect
    if settings.cell_size is None:
        least = np.clip(4 * count / len(areas), _FEWEST_TILES, _ENOUGH_TILES)
        heights = np.sqrt(np.minimum(sizes.sum() / count, sizes / least))
    else:
        heights = np.full(len(areas), settings.cell_size / frame.unit_lengths[1])
        if sizes.sum() > MAX_GRID_CELLS * heights[0] ** 2:
            side = f"{number(settings.cell_size)} {sites.unit}"
            raise InputError(f"Cells of {side} are too many for these areas. Make them larger.")
    return tiles(areas, heights, frame.aspect)
