"""The cells that stand for the ground: those of the user's grid, the fitted regions, or tiles cut from the areas."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, number, quote, quoted
from r2d2core.geo.areas import sampled_area
from r2d2core.geo.crs import WGS84, describe_crs, reproject
from r2d2core.geo.frame import MapFrame
from r2d2core.geo.ground import ground_areas
from r2d2core.geo.overlap import lattice_boxes, squares, tiles
from r2d2core.geo.sites import Sites, build_sites, distinct_rows, sites_like
from r2d2core.model.components import Model
from r2d2core.model.data.new_rows import NewRows
from r2d2core.results.areas.outlines import converted, outlines_of
from r2d2core.results.areas.settings import GridSettings
from r2d2core.results.areas.times import Periods, over_time
from r2d2core.results.prediction.predicting import plan_prediction
from r2d2core.results.prediction.settings import MAX_GRID_CELLS, PredictSettings
from r2d2core.tables.table import Table, plain

_FEWEST_TILES, _ENOUGH_TILES = 9, 200
"""However small an area is, it gets between these many, as far as four times the setting `cells` allows."""


@dataclass(frozen=True, eq=False)
class Cells:
    """N rows, each a cell at a time, of m cells.

    table, new: the rows as they were given, and encoded.
    period, cell: (N,) each row's time and cell.
    centres: (m, 2) in the fit's coordinates.
    shapes: (m,) polygons, or None if the rows are points whose cells are not known.
    ground: (m,) each cell's area in the square of the unit of distances, or 1 without `shapes`.
    owner: (m,) the area that each was cut from, if they are tiles.
    """

    table: Table
    new: NewRows
    periods: Periods
    period: Ints
    cell: Ints
    centres: Floats
    shapes: np.ndarray | None
    ground: Floats
    owner: Ints | None
    notes: tuple[str, ...]


def find_cells(
    model: Model, fitted: Table, settings: GridSettings, grid: Table | None, areas: np.ndarray | None, *, last: bool
) -> Cells:
    """Without a `grid` they are the fitted regions, or else tiles of the `areas` or of the sampled area."""
    sites, notes, shapes, owner = model.design.sites, list[str](), None, None
    crs = model.spec.replace(crs=settings.crs).crs if grid is not None else "auto"
    own = grid is None and not model.kernel.reaches_new_sites
    if own:
        grid = fitted
        notes.append("This kernel covers only the places that it was fitted to, so those are the cells.")
    elif grid is None:
        _require_no_covariates(model, fitted, settings)
        shapes, owner = _tiles(sites, areas, settings)
        centres = pd.DataFrame(shapely.get_coordinates(shapely.centroid(shapes)), columns=list(sites.names))
        grid = Table(centres, np.arange(1, len(centres) + 1), "grid")
        where = "The sampled area was" if areas is None else "The polygons were"
        notes.append(f"{where} cut into {counted(len(grid), 'cell')}.")

    table, periods, period, given = over_time(grid, model, fitted, settings.over, last=last)
    sizing = model.family.size_setting  # An expected response is per unit, so no exposure or trials are read.
    unsized = replace(model, spec=model.spec.replace(**{sizing: None})) if sizing else model
    plan = plan_prediction(unsized, fitted, PredictSettings(crs=crs), None if own and not sites.located else table)
    if shapes is not None:
        cell, positions = given, grid.frame.to_numpy()
    else:
        first, cell = distinct_rows(plan.new.coordinates)
        positions = plan.new.coordinates[first]
        shapes = _shapes(plan.table.take(first), positions, sites, crs, settings.cell_size, notes)
    ground = np.ones(len(positions)) if shapes is None else ground_areas(shapes, sites)
    return Cells(plan.table, plan.new, periods, period, cell, positions, shapes, ground, owner, tuple(notes))


def lacking_on_tiles(model: Model, fitted: Table, over: str | None) -> list[str]:
    """The model's columns that only a grid can give."""
    spec = model.spec
    given = {plain(name) for name in (over or spec.time, *model.design.sites.names) if name}
    return [name for name in (*spec.all_covariates, spec.block) if name and plain(name) not in given]


def _require_no_covariates(model: Model, fitted: Table, settings: GridSettings) -> None:
    if lacking := lacking_on_tiles(model, fitted, settings.over):
        raise InputError(
            f"The response depends on {quoted(lacking, 30)}, so it cannot be added up without "
            f"{'them' if lacking[1:] else 'it'}. Give a grid (--grid) with a row for each cell and its covariates."
        )
    if not model.design.sites.located:
        raise InputError("This fit has no coordinates, so no cells can be made. Give a table of them (--grid).")
    if settings.weights is not None:
        raise InputError(f"The weights are a column of the grid. Give a grid (--grid) with {quote(settings.weights)}.")


def _tiles(sites: Sites, areas: np.ndarray | None, settings: GridSettings) -> tuple[np.ndarray, Ints]:
    frame = MapFrame(sites)
    areas = np.array([sampled_area(frame)]) if areas is None else areas
    sizes = np.nan_to_num(shapely.area(areas)) / frame.aspect
    if settings.cell_size is None:
        least = np.clip(4 * settings.cells / len(areas), _FEWEST_TILES, _ENOUGH_TILES)
        heights = np.sqrt(np.minimum(sizes.sum() / settings.cells, sizes / least))
    else:
        heights = np.full(len(areas), settings.cell_size / frame.unit_lengths[1])
        if sizes.sum() > MAX_GRID_CELLS * heights[0] ** 2:
            side = f"{number(settings.cell_size)} {sites.unit}"
            raise InputError(f"Cells of {side} are too many for these areas. Make them larger.")
    return tiles(areas, heights, frame.aspect)


def _shapes(
    table: Table, positions: Floats, sites: Sites, crs: str, side: float | None, notes: list[str]
) -> np.ndarray | None:
    """One for each row of `table`, whose places all differ."""
    if table.has_polygons and sites.located:
        return outlines_of(table, sites, crs)[0]
    if not (known := np.isfinite(positions).all(axis=1)).any():
        return None
    places, shapes = sites_like(sites, positions[known]), np.full(len(positions), None, dtype=object)
    if side is not None:
        boxes: np.ndarray | None = squares(places, side)
        notes.append(f"Each row of {quote(table.name)} is the centre of a square of {number(side)} {sites.unit}.")
    elif (boxes := lattice_boxes(places)) is None:
        boxes = _lattice_elsewhere(places, crs if crs.startswith("EPSG") else table.crs or WGS84, quote(table.name))
    if boxes is None:
        return None
    shapes[known] = boxes
    return shapes


def _lattice_elsewhere(places: Sites, source: str, name: str) -> np.ndarray | None:
    """The cells of a grid that is regular in the system that it came in."""
    if places.crs is None or source == places.crs:
        return None
    if not np.isfinite(there := reproject(places.coordinates, places.crs, source)).all():
        return None
    own = build_sites(there, geographic=describe_crs(source).in_degrees, crs=source)
    boxes = lattice_boxes(own)
    return None if boxes is None else converted(boxes[own.index], source, places, name)
