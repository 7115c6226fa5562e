"""The RDB tables of the US Geological Survey: comments, names, a row of widths and types, and rows split by tabs."""

import re

from r2d2core.base.errors import InputError
from r2d2core.tables import sizes
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.formats.text import Text
from r2d2core.tables.layout import Grid, table_from_grid
from r2d2core.tables.table import Table

_WIDTHS = r"[0-9]{1,4}[sdnSDN](?:\t[0-9]{1,4}[sdnSDN])+\t*"
_OPENING = re.compile(rb"(?:#[^\r\n]*+[\r\n]|[\r\n])*+[^\r\n]++[\r\n]++" + _WIDTHS.encode() + rb"(?:[\r\n]|\Z)")


class Rdb(Format):
    """A download for several sites repeats the comments, names and widths for each."""

    name, title, extensions = "rdb", Text.title, ("rdb",)
    textual = True

    def recognises(self, file: File) -> bool:
        return bool(_OPENING.match(file.utf8))

    def read(self, file: File) -> Table:
        sizes.check_shape(rows=max(file.utf8.count(b"\n"), file.utf8.count(b"\r")), cells=file.utf8.count(b"\t"))
        lines = ["" if line.startswith(b"#") else line.decode() for line in file.utf8.splitlines()]
        filled = [at for at, line in enumerate(lines) if line]
        header, names = filled[0], lines[filled[0]]
        for above, at in zip(filled, filled[1:], strict=False):
            if re.fullmatch(_WIDTHS, lines[at]):
                if lines[above] != names:
                    raise InputError(
                        f"The RDB file starts another table, with other columns, in row {above + 1}. "
                        "Download one table for all sites, or join the tables in a spreadsheet."
                    )
                lines[above] = lines[at] = ""
        lines[header] = names
        file.remarks.notes.append(f"An RDB file, with its names in row {header + 1}. Comments and widths were skipped.")
        options = file.options.replace(header_row=header + 1, units_row=False)
        return table_from_grid(Grid.of(line.split("\t") for line in lines), options, file.remarks, "tab")
