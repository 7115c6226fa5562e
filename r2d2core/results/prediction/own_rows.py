"""The fitted table as the rows to predict, under a kernel that covers no other places."""

from dataclasses import replace

import numpy as np
import shapely

from r2d2core.base.text import name_rows, quote
from r2d2core.model.components import Model
from r2d2core.tables.table import Table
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
    if size and (unsized := read_numbers(fitted, size).missing & ~shapely.is_missing(fitted.geometry)).any():
        frame = fitted.frame.copy()
        frame[fitted.find(size)] = np.where(unsized, 1, read_numbers(fitted, size).values)
        notes.append(f"With no {quote(size)}, the counts are for 1 in {name_rows(fitted.rows[unsized])}.")
        return replace(fitted, frame=frame), notes
    return fitted, notes
