"""The cells that stand for the ground: those of the user's grid, the fitted regions, or ones made here."""

from dataclasses import dataclass, replace

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.text import number, quote
from r2d2core.geo.crs import WGS84, describe_crs, reproject
from r2d2core.geo.ground import ground_areas
from r2d2core.geo.overlap import lattice_boxes, squares
from r2d2core.geo.sites import Sites, build_sites, distinct_rows, sites_like
from r2d2core.model.components import Model
from r2d2core.model.data.new_rows import NewRows
from r2d2core.results.areas.made_cells import make_cells
from r2d2core.results.areas.outlines import converted, outlines_of
from r2d2core.results.areas.settings import GridSettings
from r2d2core.results.areas.times import Periods, asked_periods, over_time
from r2d2core.results.prediction.own_rows import has_time, own_rows
from r2d2core.results.prediction.predicting import plan_prediction
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.tables.table import Table, plain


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
    """Without a `grid` they are the fitted regions, the rasters' cells, or tiles of the `areas` or the sampled area."""
    sites, notes, made = model.design.sites, list[str](), None
    crs = model.spec.replace(crs=settings.crs).crs if grid is not None else "auto"
    own = grid is None and not model.kernel.reaches_new_sites
    if own:
        grid = own_rows(model, fitted)[0]
        grid = grid.take(has_time(grid, model.design))  # The fit left such rows out, and said so.
        notes.append("This kernel covers only the places that it was fitted to, so those are the cells.")
    elif grid is None:
        times = 1 if last else len(asked_periods(model, fitted, settings))
        grid = (made := make_cells(model, fitted, settings, areas, times)).table
        notes += made.notes

    table, periods, period, given = over_time(grid, model, fitted, settings, last=last)
    if periods.name is not None and plain(periods.name) in map(plain, settings.hold):
        raise InputError(f"{quote(periods.name)} cannot both be held and give the times. Leave one of the two out.")
    sizing = model.family.size_setting  # An expected response is per unit, so no exposure or trials are read.
    unsized = replace(model, spec=model.spec.replace(**{sizing: None})) if sizing else model
    asked = PredictSettings(crs=crs, hold=settings.hold)
    plan = plan_prediction(unsized, fitted, asked, None if own and not sites.located else table)
    notes += plan.notes[1:]  # The first only says where the rows are from.
    shapes: np.ndarray | None
    if made is not None:
        cell, positions, shapes = given, grid.frame[list(sites.names)].to_numpy(), made.shapes
    else:
        first, cell = distinct_rows(plan.new.coordinates)
        positions = plan.new.coordinates[first]
        shapes = _shapes(plan.table.take(first), positions, sites, crs, settings.cell_size, notes)
    ground = np.ones(len(positions)) if shapes is None else ground_areas(shapes, sites)
    owner = None if made is None else made.owner
    return Cells(plan.table, plan.new, periods, period, cell, positions, shapes, ground, owner, tuple(notes))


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
