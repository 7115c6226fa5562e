"""Joining a file of polygons to a table by a key."""

from dataclasses import replace

import numpy as np
import pandas as pd

from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, name_rows, quote, quoted
from r2d2core.tables.formats import describe_formats
from r2d2core.tables.table import Table, plain
from r2d2core.tables.values import Grouping, loose_label, match_labels, read_labels

_MOST_KEY_COLUMNS = 60


def join_regions(
    table: Table, regions: Table, key: str, region_key: str | None = None, every_region: bool = False
) -> Table:
    """Give each row the polygon whose `region_key` equals its `key`, with the other columns of that polygon.

    A row without a polygon stays, and is left out of a fit as a gap. Unmatched keys on both sides are listed.
    With `every_region`, a polygon that no row matches gets a row of its own, after the table's.
    """
    if not regions.has_polygons:
        raise InputError(f"{quote(regions.name)} has no polygons. Use {describe_formats(geodata=True)} of regions.")
    ours, theirs = read_labels(table, key), read_labels(regions, region_key or key)
    keyed = np.flatnonzero(theirs.codes >= 0)
    if len(keyed) > len(theirs.levels):
        repeated = np.flatnonzero(np.bincount(theirs.codes[keyed]) > 1)
        raise InputError(
            f"More than one polygon has the {quote(theirs.name)} {quoted(theirs.levels[code] for code in repeated)}. "
            "Choose a key that tells them apart, or merge the parts of each region."
        )
    found = match_labels(ours.levels, theirs.levels)
    if not (found >= 0).any():
        raise InputError(
            f"No {quote(key)} in the table ({quoted(ours.levels, 3)}) matches a {quote(theirs.name)} of the polygons "
            f"({quoted(theirs.levels, 3)}). Choose two columns that hold the same codes or names."
        )
    polygon_of_level = np.append(keyed[np.argsort(theirs.codes[keyed])], -1)
    polygon = np.append(polygon_of_level[found], -1)[ours.codes]

    note = f"Joined to the polygons of {quote(regions.name)} where {quote(key)} is {quote(theirs.name)}."
    unmatched = []
    if lost := [level for level, match in zip(ours.levels, found, strict=True) if match < 0]:
        unmatched.append(f"No polygon matches {counted(len(lost), 'key')} of the table: {quoted(lost, 50)}.")
    if idle := [theirs.levels[code] for code in np.setdiff1d(np.arange(len(theirs.levels)), found)]:
        unmatched.append(f"No row matches {counted(len(idle), 'polygon')}: {quoted(idle, 50)}.")
    spare = np.setdiff1d(np.flatnonzero([shape is not None for shape in regions.geometry]), polygon)
    if every_region and len(spare):
        table, polygon = _with_rows_for(table, key, theirs.labels[spare]), np.append(polygon, spare)
        note += f" Added for the polygons that have no row: {name_rows(table.rows[-len(spare) :])}."
    extra = [name for name in regions.columns if name not in table and name != regions.find(theirs.name)]
    extra = [name for name in extra if name != regions.location_column]
    frame = table.frame.join(regions.frame[extra].reindex(polygon).reset_index(drop=True))
    return replace(
        table,
        frame=frame,
        geometry=np.append(regions.geometry, np.array([None]))[polygon],
        crs=regions.crs,
        location_column=None,
        notes=(*table.notes, note),
        warnings=(*table.warnings, *regions.concerns([theirs.name, *extra]), *unmatched),
    )


def _with_rows_for(table: Table, key: str, labels: np.ndarray) -> Table:
    """With a row for each label, which is empty but for the key."""
    keys = pd.Series([*read_labels(table, key).labels, *labels], dtype="str")
    frame = table.frame.reindex(range(len(keys)))
    frame[table.find(key)] = keys.where(keys != "")
    return replace(table, frame=frame, rows=np.append(table.rows, table.rows.max() + 1 + np.arange(len(labels))))


def guess_key(table: Table, regions: Table) -> tuple[str, str] | None:
    """The columns of the table and of the polygons that share the most labels, if that is most of the table's."""

    def candidates(source: Table) -> list[tuple[Grouping, set[str]]]:
        factors = [read_labels(source, name) for name in source.columns[:_MOST_KEY_COLUMNS]]
        factors = [factor for factor in factors if len(factor.levels) <= 2 * len(regions)]
        return [(factor, set(map(loose_label, factor.levels))) for factor in factors]

    unique = [(factor, labels) for factor, labels in candidates(regions) if len(labels) == (factor.codes >= 0).sum()]
    scores = {
        (ours.name, theirs.name): (
            plain(ours.name) == plain(theirs.name) or plain(theirs.name) != "fid",  # It only numbers the rows.
            shared,
            plain(ours.name) == plain(theirs.name),
            not any("." in text for text in wanted),
        )
        for ours, wanted in candidates(table)
        for theirs, offered in unique
        if 2 * (shared := len(wanted & offered)) > len(wanted)
    }
    return max(scores, key=scores.__getitem__, default=None)
