"""GSLIB and Geo-EAS: a title, the number of columns, a line for each name, and then the numbers."""

import re
from itertools import chain

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.base.text import name_rows
from r2d2core.tables import sizes
from r2d2core.tables.cells import NUMBER
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.formats.text import Text
from r2d2core.tables.layout import Grid, table_from_grid
from r2d2core.tables.table import Table

_OPENING = re.compile(rb"[^\r\n]*(?:\r\n?|\n)[ \t]*([0-9]{1,5})(?:[ \t][^\r\n]*|,+)?(?:\r\n?|\n)")
_NO_VALUE = re.compile(r"(?i)[-+]?(?:1(?:\.0*)?e\+?0?[23]1|0?\.10*e\+?0?[23]2)")
"""Geo-EAS writes 1E31 for a gap, and GSLIB trims at 1E21."""


class Gslib(Format):
    name, title, extensions = "gslib", Text.title, ("gslib", "geoeas", "eas", "dat", "out")
    textual = True

    def recognises(self, file: File) -> bool:
        if not (opening := _OPENING.match(file.utf8)) or not 2 <= (count := int(opening[1])) <= limits.MAX_COLUMNS:
            return False
        lines = [_values(line.decode(errors="ignore")) for line in file.utf8[opening.end() :][:2_000_000].splitlines()]
        names, first = lines[:count], next(filter(None, lines[count:]), [])
        named = all(name and not re.fullmatch(NUMBER, name[0]) for name in names)
        return named and len(first) > 1 and 2 * sum(bool(re.fullmatch(NUMBER, cell)) for cell in first) > len(first)

    def read(self, file: File) -> Table:
        sizes.check_shape(rows=max(file.utf8.count(b"\n"), file.utf8.count(b"\r")))
        lines = [line.decode() for line in file.utf8.splitlines()]
        count = int(_values(lines[1])[0])
        sizes.check_shape(cells=sum(1 for _ in re.finditer(rb"[^\s,]+", file.utf8)))
        records = _unwrapped([_values(line) for line in lines[count + 2 :]], count)
        if uneven := [number for number, record in enumerate(records, count + 3) if len(record) not in (0, count)]:
            raise InputError(
                f"The GSLIB file names {count} columns, but has another number of values in {name_rows(uneven)}. "
                "Give every row a value for each column, with a code such as -999 for a gap."
            )
        file.remarks.notes.append(f"A GSLIB or Geo-EAS file, whose {count} columns are named in rows 3 to {count + 2}.")
        if codes := sorted(filter(_NO_VALUE.fullmatch, set(chain.from_iterable(records)))):
            file.remarks.notes.append("In this format 1E21 and 1E31 mean no value.")
        options = file.options.replace(decimal=".", missing=(*file.options.missing, *codes))
        grid = Grid.of([*[[]] * (count + 1), _names(lines[2 : count + 2]), *records])
        return table_from_grid(grid, options.replace(header_row=count + 2, units_row=False), file.remarks)


def _values(line: str) -> list[str]:
    """Fortran may write an exponent with a D."""
    return re.sub(r"(?<=[0-9.])[dD](?=[-+][0-9])", "e", line).replace(",", " ").split()


def _names(lines: list[str]) -> list[str]:
    """Geo-EAS puts a unit in a second field, after the name."""
    short = [re.split(r"\t| {2}", line.strip(" \t,"))[0] for line in lines]
    return short if len(set(short)) == len(short) else lines


def _unwrapped(records: list[list[str]], count: int) -> list[list[str]]:
    """A long row may run over several lines. It is put on the first, if every row wraps."""
    if any(len(record) >= count for record in records):
        return records
    row: list[str] = []
    for at, record in enumerate(records):
        if 0 < len(row) < count:
            row += record
            records[at] = []
        else:
            row = record
    return records
