"""The fitted table as the rows to predict, under a kernel that covers no other places."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.text import name_rows, quote
from r2d2core.model.components import Model
from r2d2core.model.design import Design
from r2d2core.tables.table import Table
from r2d2core.tables.times import read_times
from r2d2core.tables.values import read_numbers


def own_rows(model: Model, fitted: Table) -> tuple[Table, list[str]]:
    """With notes. A region that has no count often has no exposure either, and its rate needs none."""
    sites, size = model.design.sites, model.family.size_column(model.spec)
    notes = ["This kernel covers only the places that it was fitted to, so those are predicted."]
    if not model.kernel.needs_regions:
        return fitted, notes
    if sites.has_rows.all():
        shapes, used = shapely.to_wkb(fitted.geometry), np.isin(fitted.rows, model.design.rows)
        if set(shapes[~used]) - {None, *shapes[used]}:
            notes.append("This run left regions with no data out of its graph. Fit it again to predict them too.")
        return fitted, notes
    notes.append("A region with no data takes its spatial effect from its neighbours.")
    fitted = _at_every_time(fitted, model.design)
    if size and (unsized := read_numbers(fitted, size).missing & ~shapely.is_missing(fitted.geometry)).any():
        frame = fitted.frame.copy()
        frame[fitted.find(size)] = np.where(unsized, 1, read_numbers(fitted, size).values)
        notes.append(f"With no {quote(size)}, the counts are for 1 in {name_rows(np.unique(fitted.rows[unsized]))}.")
        return replace(fitted, frame=frame), notes
    return fitted, notes


def has_time(fitted: Table, design: Design) -> np.ndarray:
    """For each row. It is true throughout for a model without time."""
    if design.timeline is None:
        return np.ones(len(fitted), bool)
    return np.isfinite(read_times(fitted, design.timeline.name, scale=design.timeline.scale).values)


def _at_every_time(fitted: Table, design: Design) -> Table:
    """A region that no row gives a time, such as a polygon that no row matched, gets a row at each fitted time."""
    if (timeline := design.timeline) is None:
        return fitted
    shapes = pd.Series(shapely.to_wkb(fitted.geometry))
    timeless = (shapes.notna() & ~shapes.duplicated() & ~shapes.isin(shapes[has_time(fitted, design)])).to_numpy()
    source = np.repeat(np.arange(len(fitted)), np.where(timeless, len(timeline), 1))
    one_of_each = pd.Index(fitted.rows).get_indexer(design.rows[np.unique(timeline.index, return_index=True)[1]])
    source_of_time = source.copy()
    source_of_time[timeless[source]] = np.tile(one_of_each, timeless.sum())
    repeated, times = fitted.take(source), fitted.column(timeline.name).iloc[source_of_time].reset_index(drop=True)
    return replace(repeated, frame=repeated.frame.assign(**{fitted.find(timeline.name): times}))
