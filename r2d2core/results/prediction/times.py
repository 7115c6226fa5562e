"""The times that a prediction is for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.errors import InputError
from r2d2core.base.limits import MAX_ROWS
from r2d2core.base.text import counted, listing, quote
from r2d2core.model.design import Design
from r2d2core.tables.table import Table

EVERY_TIME = "all"


def over_times(table: Table, design: Design, asked: tuple[str, ...]) -> tuple[Table, list[str]]:
    """A table that has the time column, with a note. One that lacks it is repeated for each time, in rising order."""
    if (timeline := design.timeline) is None:
        if asked:
            raise InputError("This model has no time. Leave the times out, or fit again with a time column.")
        return table, []
    if timeline.name in table:
        if asked:
            raise InputError(
                f"{quote(table.name)} has its own times, in {quote(timeline.name)}. Take that column out, or leave "
                "the times out."
            )
        return table, []
    typed = timeline.scale.read([time for time in asked if time.strip().lower() != EVERY_TIME])
    times = np.union1d(typed, timeline.values if len(typed) < len(asked) else []) if asked else timeline.values[-1:]
    if len(times) * len(table) > MAX_ROWS:
        raise InputError(
            f"{len(table):,} places at {len(times):,} times are more than {MAX_ROWS:,} rows. Ask for fewer of either."
        )
    labels, repeated = timeline.scale.labels(times), table.take(np.tile(np.arange(len(table)), len(times)))
    column = np.repeat(np.array(labels, dtype=object) if timeline.scale.dated else times, len(table))
    note = f"The prediction is for {counted(len(times), 'time')}: {listing(labels, 6)}."
    last = f"The prediction is for the last fitted time, {labels[0]}."
    return replace(repeated, frame=repeated.frame.assign(**{timeline.name: column})), [note if asked else last]


def fitted_places(fitted: Table, design: Design) -> Table:
    """A row for each fitted place, with what names and locates it and nothing that belongs to one time."""
    if fitted.has_polygons:
        shapes = pd.Series(shapely.to_wkb(fitted.geometry))
        places = fitted.take((shapes.notna() & ~shapes.duplicated()).to_numpy())
    else:
        places = fitted.take(np.isin(fitted.rows, design.rows[np.unique(design.sites.index, return_index=True)[1]]))
    names = (*([design.site_names.name] if design.site_names else []), *design.sites.names)
    return replace(
        places, frame=places.frame[list(dict.fromkeys(places.find(name) for name in names if name in places))]
    )
