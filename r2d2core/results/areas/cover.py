"""`Cover`: how much each row of a grid counts in each area at each time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, name_cells, name_rows, quote
from r2d2core.geo.ground import ground_areas
from r2d2core.geo.overlap import dissolved, overlaps, points_in
from r2d2core.geo.sites import Sites, distinct_rows
from r2d2core.model.components import Model
from r2d2core.results.areas.cells import Cells, find_cells
from r2d2core.results.areas.outlines import outlines_of
from r2d2core.results.areas.settings import GridSettings
from r2d2core.results.prediction.draws import Rows
from r2d2core.tables.table import Table
from r2d2core.tables.values import named_like_identifier, read_labels, read_numbers, require_numbers

WHOLE = "Whole area"


@dataclass(frozen=True, eq=False)
class Cover:
    """A units, which are the areas at each of their times, over the n rows that count in any of them.

    members: (areas, cells) the fraction of each cell that lies in each area.
    places: (n,) the rows' positions in `cells.table`.
    weights: (A, n) each row's ground in each unit, or the user's weights in proportion.
    ground, covered: (A,) the ground that those rows stand for, and its share of the area's own.
    """

    cells: Cells
    names: tuple[str, ...]
    polygons: np.ndarray | None
    members: sparse.csr_array
    rows: Rows
    places: Ints
    weights: sparse.csr_array
    ground: Floats
    covered: Floats
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @cached_property
    def outlines(self) -> np.ndarray | None:
        """The polygons that were given, or else each area's cells made one."""
        if self.polygons is not None or (shapes := self.cells.shapes) is None:
            return self.polygons
        each = (shapes[cells] for cells in np.split(self.members.indices, self.members.indptr[1:-1]))
        return np.array([dissolved(some[~shapely.is_missing(some)]) for some in each], dtype=object)


def build_cover(
    model: Model,
    fitted: Table,
    settings: GridSettings,
    polygons: Table | None,
    grid: Table | None,
    by: str | None = None,
    *,
    last: bool = False,
) -> Cover:
    """It raises every `InputError` that the areas and the grid can cause. With `last`, only the latest time counts."""
    sites, warnings = model.design.sites, list[str]()
    shapes, notes = (None, []) if polygons is None else outlines_of(polygons, sites, settings.crs)
    if by is not None and polygons is None and grid is None and model.kernel.reaches_new_sites:
        raise InputError(f"{quote(by)} is a column of the polygons or of the grid. Give one of them.")
    cells = find_cells(model, fitted, settings, grid, shapes, last=last)
    new, table, times = cells.new, cells.table, len(cells.periods)
    if polygons is None or shapes is None:
        names, members, entries = _by_column(cells, by, warnings)
    else:
        names, members = polygon_names(polygons, by), _in_polygons(cells, shapes, sites)
        entries = members.tocsc()[:, cells.cell].tocoo()
    area, row = (axis.astype(np.int64) for axis in entries.coords)
    unit, cell = area * times + cells.period[row], cells.cell[row]
    repeats = _repeats(unit, cell, table, row, settings, notes)

    usable = new.usable.copy()
    usable[usable] = (new.fitted_site >= 0) | model.kernel.reaches_new_sites
    if (unfitted := np.unique(row[(new.usable & ~usable)[row]])).size:
        warnings.append(f"Left out for being none of the fitted places: {name_rows(np.unique(table.rows[unfitted]))}.")
    amounts = cells.ground[cells.cell] if settings.weights is None else _weights(table, settings.weights, row, warnings)
    if not (kept := (usable & np.isfinite(amounts))[row]).any():
        raise InputError(_nothing_left(cells, polygons, row))
    places, column = np.unique(row[kept], return_inverse=True)
    size = len(names) * times, len(places)
    weights = sparse.csr_array(((entries.data * amounts[row])[kept], (unit[kept], column)), shape=size)
    ground = np.bincount(unit[kept], (entries.data * cells.ground[cell] / repeats)[kept], size[0]).astype(float)
    whole = members @ cells.ground if shapes is None or cells.shapes is None else ground_areas(shapes, sites)
    covered = ground / np.repeat(np.where(whole > 0, whole, np.inf), times)
    rows = Rows(new.x, new.group_codes, new.sites, np.ones(len(new.x)), new.fitted_site)
    rows = rows.take((np.cumsum(new.usable) - 1)[places])
    # What lies outside the sampled area is told area by area, and other rows of the grid do not matter.
    warnings += [note for note in new.notes if not note.startswith("Outside the sampled area")]
    told = (*cells.notes, *notes), tuple(warnings)
    return Cover(cells, names, shapes, members, rows, places, weights, ground, covered, *told)


def polygon_names(polygons: Table, by: str | None) -> tuple[str, ...]:
    """From the column `by`, or else the first of names or codes that all differ, or else their rows' numbers."""
    frame = polygons.frame
    distinct = [name for name in frame if frame[name].nunique() == len(frame) and name != polygons.location_column]
    texts = [name for name in distinct if not pd.api.types.is_numeric_dtype(frame[name])]
    column = by or next(iter([*texts, *filter(named_like_identifier, distinct)]), None)
    labels = [""] * len(polygons) if column is None else read_labels(polygons, column).labels
    return tuple(label or f"Row {row}" for label, row in zip(labels, polygons.rows, strict=True))


def _by_column(
    cells: Cells, by: str | None, warnings: list[str]
) -> tuple[tuple[str, ...], sparse.csr_array, sparse.coo_array]:
    """The areas' names, their cells, and their rows."""
    names, codes = (WHOLE,), np.zeros(len(cells.table), np.int64)
    if by is not None:
        if cells.periods.name is not None and cells.table.find(by) == cells.table.find(cells.periods.name):
            raise InputError(f"{quote(by)} is the time, and each time gets its own total. Name no column of areas.")
        names, codes = (factor := read_labels(cells.table, by)).levels, factor.codes  # type: ignore[assignment]
        if not names:
            raise InputError(f"{quote(by)} is empty in every row, so it names no area. Choose another column.")
        if (codes < 0).any():
            warnings.append(f"{quote(by)} is blank in {counted((codes < 0).sum(), 'row')}, which count in no area.")
    rows = np.flatnonzero(codes >= 0)
    ones, size = np.ones(len(rows)), (len(names), len(cells.ground))
    members = sparse.csr_array((ones, (codes[rows], cells.cell[rows])), shape=size).sign()
    return names, members, sparse.coo_array((ones, (codes[rows], rows)), shape=(len(names), len(codes)))


def _in_polygons(cells: Cells, shapes: np.ndarray, sites: Sites) -> sparse.csr_array:
    if cells.owner is None and cells.shapes is not None:
        return overlaps(shapes, cells.shapes, cells.ground, sites)
    if cells.owner is not None:
        area, cell = cells.owner, np.arange(len(cells.owner))
    else:
        area, cell = points_in(shapes, cells.centres, sites.geographic)
    members = sparse.csr_array((np.ones(len(area)), (area, cell)), shape=(len(shapes), len(cells.ground)))
    if cells.owner is None:  # A point on a shared border is divided, so that the totals still add up.
        edge = ~shapely.contains_xy(shapes[area], cells.centres[cell])
        sharing = np.where(edge, np.bincount(cell, edge, len(cells.ground))[cell], 1)
        members = sparse.csr_array((1 / sharing, (area, cell)), shape=members.shape)
    return members


def _repeats(unit: Ints, cell: Ints, table: Table, row: Ints, settings: GridSettings, notes: list[str]) -> Ints:
    """How many rows each entry's cell has in its unit. Only weights can make sense of more than one."""
    same = distinct_rows(np.column_stack([unit, cell]))[1]
    repeats = np.bincount(same)[same]
    if (repeats > 1).any():
        rows = name_rows(table.rows[row[same == same[repeats.argmax()]]])
        if settings.weights is None:
            raise InputError(
                f"{quote(table.name)} has several rows for one place, such as {rows}, whose ground would count twice. "
                "If they are times, name that column (--over). If they are parts of a population, give --weights."
            )
        notes.append(f"Rows that share a place, such as {rows}, are added up by their weights.")
    return repeats


def _weights(table: Table, name: str, used: Ints, warnings: list[str]) -> Floats:
    """NaN where there is none."""
    numbers, counts = read_numbers(table, name), np.isin(np.arange(len(table)), used)
    require_numbers(table, numbers, counts)
    if (bad := counts & (numbers.values < 0)).any():
        raise InputError(
            f"A weight cannot be negative, but {quote(name)} has {name_cells(table.rows[bad], numbers.values[bad])}. "
            "Correct those cells, or list such a code in the setting 'missing'."
        )
    if (blank := counts & numbers.missing).any():
        warnings.append(f"Left out for having no {quote(name)}: {name_rows(np.unique(table.rows[blank]))}.")
    return numbers.values


def _nothing_left(cells: Cells, polygons: Table | None, rows: Ints) -> str:
    name = quote(cells.table.name)
    if polygons is not None and not len(rows):
        return (
            f"No polygon in {quote(polygons.name)} overlaps {name}. Check that the two are in the coordinate system "
            "(CRS) that they claim, and that they cover the same ground."
        )
    reason = next((f" For one, {each}." for each in cells.new.reasons[rows] if each), "")
    return f"No row of {name} in these areas can be used.{reason} Complete the grid, or use another."
