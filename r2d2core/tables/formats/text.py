"""Delimited text: its delimiter and its quotes."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import pyarrow as pa

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import quote
from r2d2core.tables import sizes
from r2d2core.tables.cells import is_number, trim
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.layout import Grid, table_from_grid
from r2d2core.tables.table import Table

_DELIMITERS = {"tab": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "space": "spaces"}
_SAMPLE_BYTES = 200_000
_SAMPLE_LINES = 200
_LAST_LINES = 20
_COMMENTS = re.compile(rb"(?:(?:#(?![0-9A-Za-z])[^\r\n]*+)?[\r\n])*+")
_LONGEST_VALUE = 20_000_000
"""A polygon written as WKT is far longer than the csv module expects a value to be."""
_END = "\uffff"
"""A last line that comes back as a row of its own, unless an open quote swallows it."""


class Text(Format):
    """It has no mark of its own, and takes the text that no other format recognises."""

    name, title, extensions = "text", "a CSV or text table", ("csv", "tsv", "tab", "dat", "txt")

    def read(self, file: File) -> Table:
        utf8 = _without_open_quotes(file.utf8)
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_VALUE))
        sizes.check_shape(rows=max(utf8.count(b"\n"), utf8.count(b"\r") - utf8.count(b"\r\r\n")))
        declared = re.match(rb'"?sep=([^\w\s"]|\t)"?[\r\n]', utf8)
        delimiter = file.options.delimiter or (declared and declared[1].decode().replace("\t", "tab")) or _sniff(utf8)
        mark = _character(delimiter)
        if delimiter != "space":
            sizes.check_shape(cells=utf8.count(mark.encode()))
        file.remarks.notes.append(f"Columns are separated by {_DELIMITERS.get(delimiter, quote(delimiter))}.")
        lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline="")
        if declared:
            lines = chain(["\n"], islice(lines, 1, None))
        grid = Grid.of(_checked_records(lines, delimiter, file.remarks))
        return table_from_grid(grid, file.options, file.remarks, delimiter)


def _character(delimiter: str) -> str:
    return {"tab": "\t", "space": " "}.get(delimiter, delimiter)


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == "space":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=_character(delimiter), skipinitialspace=True)


def _comments_end(utf8: bytes) -> int:
    """Where the comments that open the file end."""
    return found.end() if (found := _COMMENTS.match(utf8)) else 0


def _without_open_quotes(utf8: bytes) -> bytes:
    """A quote that a comment leaves open would swallow the rows below."""
    if b'"' not in (comments := utf8[: _comments_end(utf8)]):
        return utf8
    lines = [line.replace(b'"', b"'") if line.count(b'"') % 2 else line for line in comments.splitlines(keepends=True)]
    return b"".join(lines) + utf8[len(comments) :]


def _sniff(utf8: bytes) -> str:
    """The delimiter of the first lines below any comments, unless the last lines are much more like a table."""
    start = _comments_end(utf8) % max(len(utf8), 1)
    opening = utf8[start : start + _SAMPLE_BYTES].decode(errors="ignore")
    first = re.split("[\r\n]+", opening, maxsplit=_SAMPLE_LINES)
    last = re.split("[\r\n]+", utf8[start:][-_SAMPLE_BYTES:].decode(errors="ignore"))[1:][-_LAST_LINES:]
    early, late = _scores(first[:-1] or first), _scores(last)
    delimiter, other = max(early, key=early.__getitem__), max(late, key=late.__getitem__)
    if len(last) == _LAST_LINES and late[other] > max(early[delimiter], late[delimiter], 0.8) + 0.3:
        return other
    return delimiter if early[delimiter] > 0 else ","


def _scores(sample: list[str]) -> dict[str, float]:
    """How far each delimiter gives rows of one length and cells that are numbers. Ties go to the rarer mark."""
    # The commas and spaces within a shape's brackets separate no columns.
    lines = [re.sub(r"\([-0-9., ]{20,}\)", "()", line) + "\n" for line in sample if line.strip()]

    def score(delimiter: str) -> float:
        try:
            records = list(_records(lines, delimiter))
        except csv.Error:
            return 0.0
        widths = Counter(len(record) for record in records if len(record) > 1)
        if 4 * widths.total() <= len(records):
            return 0.0
        cells = trim(pa.array([cell for record in records for cell in record if cell.strip()] or [""], pa.string()))
        even = widths.most_common(1)[0][1] / len(records)
        return even + float(is_number(cells).mean()) - (0.3 if delimiter == "space" else 0)

    return {delimiter: score(delimiter) for delimiter in _DELIMITERS}


def _checked_records(lines: Iterable[str], delimiter: str, remarks: Remarks) -> Iterator[list[str]]:
    mark, number, cells = _character(delimiter), 0, 0
    lines_read = 0

    def guarded() -> Iterator[str]:
        nonlocal lines_read
        for line in chain(lines, [_END]):
            if len(line) > limits.MAX_COLUMNS:
                bare = re.sub('"[^"]*"', "", line)
                sizes.check_shape(columns=bare.count(mark) - (bare.count("  ") if mark == " " else 0))
            lines_read += 1
            yield line

    try:
        previous: list[str] | None = None
        for record in _records(guarded(), delimiter):
            if previous is not None:
                yield previous
            previous, number, cells = record, number + 1, cells + len(record)
            if cells > limits.MAX_CELLS or number > limits.MAX_ROWS + 1:
                sizes.check_shape(rows=number, cells=cells)
            if lines_read > 1 and any("\n" in cell and cell.count(mark) >= len(record) > 1 for cell in record):
                remarks.warnings.append(
                    f"A quoted value in row {number} runs over {lines_read} lines. If they are rows, unquote it."
                )
            lines_read = 0
        if previous == [_END]:
            return
    except csv.Error:
        number += 1
    raise InputError(f'A value in row {number} never ends, or is far too long. Look there for a stray quote (").')
