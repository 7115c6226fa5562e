"""Finding the table in a grid of text: titles, the header, units, blank rows and footnotes."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from r2d2core.base.arrays import Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Ambiguity, Remarks
from r2d2core.base.text import name_rows, quoted
from r2d2core.tables import sizes
from r2d2core.tables.cells import NUMERIC_GAPS, is_among, is_number, matches, trim, type_columns
from r2d2core.tables.preamble import COMMENT, skip_preamble
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.table import Table

_HEAD_ROWS = 200
_STRAY_ROWS = 4
"""More rows of numbers than this above the names may be another table."""
_CHUNK_ROWS = 500
_UNIT = (
    r"(?i)[(\[].*[)\]]|.*[%‰°].*|[a-zµμ]{1,5}[0-9²³]? ?/ ?[a-z0-9 ²³]{1,7}|.* [a-z]+\^?-[123]|[-–=]+|units?|"
    r"[kcdmµμnu]?[mgl][23²³]?|ha|pp[mbt]|deg(rees?)?( ?[cnesw])?|dd|met(er|re)s?|ft|pct|percent|days?|years?"
)
_SUMMARY = r"(?i)(grand )?totals?:?|sum:?|mean:?|average:?"


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of text of any length, one after the other in `cells`."""

    cells: pa.Array
    widths: Ints

    @classmethod
    def of(cls, records: Iterable[Sequence[str]]) -> "Grid":
        chunks, source = [pa.array([], pa.list_(pa.string()))], iter(records)
        while chunk := list(islice(source, _CHUNK_ROWS)):
            chunks.append(pa.array(chunk, pa.list_(pa.string())))
        rows = pa.concat_arrays(chunks)
        return cls(rows.flatten(), rows.value_lengths().to_numpy().astype(np.int64))


def table_from_grid(grid: Grid, options: ReadOptions, remarks: Remarks, delimiter: str | None = None) -> Table:
    """The table in a grid. Row numbers count every row of the grid, from 1."""
    width = int(grid.widths.max(initial=0))
    sizes.check_shape(len(grid.widths), width)
    present = np.arange(width) < grid.widths[:, None]
    filled = np.zeros(present.shape, dtype=bool)
    filled[present] = pc.not_equal(trim(grid.cells), "").to_numpy(zero_copy_only=False)
    starts = np.cumsum(grid.widths) - grid.widths

    def pick(rows: Ints | int, columns: Ints | int) -> pa.Array:
        positions = np.ravel(starts[rows] + columns)
        return grid.cells.take(pa.array(positions, mask=~np.ravel(present[rows, columns]))).fill_null("")

    rows, everything = np.flatnonzero(filled.any(axis=1)), np.arange(width)
    if not len(rows):
        raise InputError("The file is empty. Choose a file with a row of column names and rows of data.")

    def count_numbers(positions: Ints) -> np.ndarray:
        return is_number(trim(pick(rows[positions, None], everything))).reshape(len(positions), width).sum(axis=1)

    several = (filled.sum(axis=1)[rows] > 1) & ~matches(trim(pick(rows, 0)), COMMENT)
    if options.header_row is None:
        start = skip_preamble(grid.widths[rows], several, lambda positions: count_numbers(positions) > 0)
    else:
        start = min(int(np.searchsorted(rows, options.header_row - 1)), len(rows) - 1)
    top = rows[start : start + _HEAD_ROWS]
    head = _Head.of(top, trim(pick(top[:, None], everything)))
    header = _choose_header(head, rows, options, remarks)
    above = np.flatnonzero(several & (rows < (top[0] if header is None else header)))[-_HEAD_ROWS:]
    if options.header_row is None and (count_numbers(above) > 1).sum() > _STRAY_ROWS:
        message = (
            "Rows of numbers above the table were skipped as notes. If they are the data, delete what follows them, "
            "and give the row of their names in the setting 'header_row'."
        )
        remarks.ambiguities.append(Ambiguity(message, "header_row"))
    titles = [] if header is None else trim(pick(header, everything)).to_pylist()
    if header is not None:
        rows = _below_units(head, header, rows[rows > header], options, remarks)
    rows = _data_rows(rows, filled[rows], trim(pick(rows, filled[rows].argmax(axis=1))), titles, remarks)
    if not len(rows):
        raise InputError("The file has no rows of data below its column names. Check the setting 'header_row'.")

    if header is not None and delimiter is not None:
        named = int(grid.widths[header])
        beyond = filled[rows, named:].sum(axis=1) > 0
        if (grid.widths[rows] == named + 1).all() and beyond.any() and _row_names(trim(pick(rows, 0))):
            titles = ["", *titles[:-1]]
        else:
            _check_widths(rows + 1, beyond, grid.widths[rows] <= np.flatnonzero(filled[header])[-1], remarks)
    titles = titles or [""] * width
    kept = [column for column in range(width) if titles[column] or filled[rows, column].any()]
    if header is not None and not titles[kept[0]] and len(kept) > 1:
        if _counts_up(trim(pick(rows, kept[0]))):
            remarks.notes.append("The unnamed first column only numbers the rows, and was skipped.")
            kept = kept[1:]
        else:
            titles[kept[0]] = "row_name"
    names = tidy_names([titles[column] or f"column_{column + 1}" for column in kept], remarks)
    text = {name: pick(rows, column) for name, column in zip(names, kept, strict=True)}
    return Table(pd.DataFrame(type_columns(text, options, remarks, delimiter)), rows + 1)


def tidy_names(titles: list[str], remarks: Remarks) -> list[str]:
    """Column names with single spaces, no two alike."""
    names = [" ".join(unicodedata.normalize("NFC", title).split()) for title in titles]
    names = [name or f"column_{number}" for number, name in enumerate(names, start=1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        remarks.warnings.append(f"More than one column is named {quoted(repeated)}. The later ones were numbered.")
    taken, copies = set(names), Counter[str]()
    for position, name in enumerate(names):
        copies[name] += 1
        if copies[name] > 1:
            while f"{name}_{copies[name]}" in taken:
                copies[name] += 1
            names[position] = f"{name}_{copies[name]}"
            taken.add(names[position])
    return names


@dataclass(frozen=True, eq=False)
class _Head:
    """What kind of thing each cell of the first rows that are not blank holds."""

    rows: Ints
    filled: np.ndarray
    numbers: np.ndarray
    words: np.ndarray
    units: np.ndarray
    comment: np.ndarray
    remark: np.ndarray
    """Comments that cannot be a row of data whose label starts with #."""

    @classmethod
    def of(cls, rows: Ints, cells: pa.Array) -> "_Head":
        filled, numbers, gaps, units, hashes, remarks = (
            kind.reshape(len(rows), -1)
            for kind in (
                ~is_among(cells, [""]),
                is_number(pc.utf8_ltrim(cells, "<>≤≥ ")),
                is_among(cells, NUMERIC_GAPS),
                matches(cells, _UNIT),
                matches(cells, "#.*"),
                matches(cells, COMMENT),
            )
        )
        mostly_units = 2 * (units & ~numbers).sum(axis=1) >= filled.sum(axis=1)
        return cls(rows, filled, numbers, ~numbers & ~gaps, mostly_units, hashes[:, 0] & ~gaps[:, 0], remarks[:, 0])

    @property
    def body(self) -> slice:
        """Rows far enough down to be data."""
        return slice(len(self.rows) // 2, None)

    @property
    def numeric(self) -> np.ndarray:
        numbers = self.numbers[self.body].sum(axis=0)
        return (numbers > 0) & (numbers >= self.words[self.body].sum(axis=0))


def _choose_header(head: _Head, rows: Ints, options: ReadOptions, remarks: Remarks) -> int | None:
    if options.header_row == 0:
        return None
    if options.header_row is not None and options.header_row - 1 not in rows:
        raise InputError(f"Row {options.header_row} is empty, so it holds no column names. Change 'header_row'.")
    header = _find_header(head) if options.header_row is None else options.header_row - 1
    if header is None:
        message = (
            "No row of column names was found, so the columns are named column_1, column_2 and so on. "
            "If there is one, give its number in the setting 'header_row'."
        )
        remarks.ambiguities.append(Ambiguity(message, "header_row", (0, int(rows[0]) + 1)))
    elif header > rows[0]:
        remarks.notes.append(f"The column names are in row {header + 1}; the rows above were skipped.")
    return header


def _find_header(head: _Head) -> int | None:
    """The fullest row in the last block of text above the first row of data."""
    counts, numeric = head.filled.sum(axis=1), head.numeric
    wide = 2 * counts > np.median(counts[head.body])
    if not numeric.any() or len(counts) == 1:
        return int(head.rows[np.argmax(wide)])
    numbers, words = head.numbers[:, numeric].sum(axis=1), head.words[:, numeric].sum(axis=1)
    data = wide & (numbers > 0) & (numbers >= words)
    if 2 * head.remark[head.body].sum() < len(head.rows[head.body]):
        data &= ~np.logical_and.accumulate(head.remark)
    # A row such as 'Year:, 2020' above the header is not data: a fuller row of words follows it.
    titles = np.flatnonzero((numbers == 0) & (words == numeric.sum()))
    titles = titles[titles <= head.body.start]
    if len(titles) and counts[: titles[0]].max(initial=0) < counts[titles[0]]:
        data[: titles[0]] = False
    first = int(np.argmax(data)) if data.any() else len(counts)
    above = np.flatnonzero(wide[:first] & head.words[:first].any(axis=1))
    if not len(above):
        return int(head.rows[first]) if first < len(counts) and words[first] else None
    for unlikely in (words == 0, head.comment, head.units & (np.arange(len(counts)) > above[0])):
        above = above if unlikely[above].all() else above[~unlikely[above]]
    breaks = np.flatnonzero(np.diff(head.rows[above]) > 1)
    block = above[breaks[-1] + 1 :] if len(breaks) else above
    block = above if counts[above].max() > counts[block].max() + 1 else block
    # R leaves the name of the first column blank, and a row of units then looks fuller.
    fullness = counts[block] + (~head.filled[block, 0] & head.filled[head.body, 0].any())
    return int(head.rows[block[np.argmax(fullness)]])


def _below_units(head: _Head, header: int, rows: Ints, options: ReadOptions, remarks: Remarks) -> Ints:
    if options.units_row is False or not len(rows):
        return rows
    if options.units_row is None:
        at, numeric = int(np.searchsorted(head.rows, rows[0])), head.numeric
        if at >= len(head.rows) or head.numbers[at, numeric].any() or not head.filled[at, numeric].any():
            return rows
        if not head.units[at]:
            if head.words[at, numeric].sum() < 2:
                return rows
            message = (
                f"Row {rows[0] + 1} has text where the rows below have numbers, and was skipped as a row of units. "
                "If it is data, switch the setting 'units_row' off; if it holds the names, set 'header_row'."
            )
            remarks.ambiguities.append(Ambiguity(message, "units_row", (True, False)))
    remarks.notes.append(f"Row {rows[0] + 1} holds units, and was skipped.")
    return rows[1:]


def _data_rows(rows: Ints, filled: np.ndarray, leading: pa.Array, titles: list[str], remarks: Remarks) -> Ints:
    """Without comments, repeats of the header, and the footnotes and totals at the end."""
    names, counts = [title for title in titles if title], filled.sum(axis=1)
    if len(names) < 2 or not len(rows):
        return rows
    words = ~is_number(leading) & ~is_among(leading, NUMERIC_GAPS)
    lone, comment = words & (counts == 1), words & matches(leading, "#.*")
    comment &= lone | (comment.mean() < 0.5 and matches(leading, "# .*"))
    repeat = words & (counts == len(names)) & pc.equal(leading, names[0]).to_numpy(zero_copy_only=False)
    summary = matches(leading, _SUMMARY)
    closing = lone | comment | (summary & (summary.sum() <= 3))
    footer = np.logical_and.accumulate(closing[::-1])[::-1]
    skipped = comment | footer | (repeat & (words[~repeat].sum() == 0))
    if skipped.any():
        remarks.notes.append(f"Skipped as notes, totals or repeated column names: {name_rows(rows[skipped] + 1)}.")
    return rows[~skipped]


def _check_widths(numbers: Ints, too_long: np.ndarray, too_short: np.ndarray, remarks: Remarks) -> None:
    if too_long.any():
        raise InputError(
            f"There are more values than column names in {name_rows(numbers[too_long])}. Put quotes around values "
            "that contain the delimiter, or check the settings 'delimiter' and 'header_row'."
        )
    if too_short.any():
        remarks.warnings.append(
            f"There are fewer values than column names in {name_rows(numbers[too_short])}. The last columns were "
            "taken as missing there; check that no value in the middle was lost."
        )


def _counts_up(cells: pa.Array) -> bool:
    return bool(matches(cells, "[0-9]{1,9}").all() and (np.diff(cells.cast(pa.int64()).to_numpy()) > 0).all())


def _row_names(cells: pa.Array) -> bool:
    """Whether a first column without a name is as R writes it."""
    return len(cells.unique()) == len(cells) and bool(matches(cells, "[0-9]+").all() or not is_number(cells).any())
