"""Excel workbooks, xlsx and xls, and the reading that all workbooks share."""

import io
import re
from dataclasses import replace

from r2d2core.base.text import quote
from r2d2core.tables import sizes
from r2d2core.tables.archives import Archive, choose
from r2d2core.tables.cells import cell_text
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.layout import Grid, table_from_grid
from r2d2core.tables.refusing import refusing
from r2d2core.tables.table import Table

_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*\s)?r\s*=\s*["']([A-Za-z]{1,7})([0-9]{1,10})["'][^<>]*(?<!/)>""")
_ROW = re.compile(
    rb"""<(?:\w+:)?row\s(?:[^<>]*\s)?r\s*=\s*["']([0-9]{1,10})["'][^<>]*>\s*<(?:\w+:)?c(?![^<>]*\sr\s*=)"""
)
_SHARED = re.compile(rb"""\st\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*([0-9]{1,10})""")
_STRING_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si\s*/>")
_DAMAGED = "The workbook is damaged or locked with a password. Save it again as xlsx or CSV."


class Workbook(Format):
    name, title = "workbook", "an Excel workbook"
    extensions: tuple[str, ...] = ("xlsx", "xlsm", "xls")
    marks = (b"\xd0\xcf\x11\xe0",)

    def recognises(self, file: File) -> bool:
        return "xl/workbook.xml" in file.archive.names if file.archive else super().recognises(file)

    def read(self, file: File) -> Table:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        if file.archive:
            self.check_extent(file.archive)
        with refusing(_DAMAGED, BaseException):  # A panic in the Rust reader is no Exception.
            book = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
            about = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            about.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
            sheets = [sheet.name for sheet in about]
            if len(sheets) > 1:
                extents = {found.name: min(found.width, found.height) for found in map(book.get_sheet_by_name, sheets)}
                filled = [name for name in sheets if extents[name]] or sheets[:1]
            else:
                extents, filled = {}, sheets
            if file.options.sheet is None:
                # A cover sheet of notes is one column wide.
                first = next((name for name in filled if extents.get(name, 0) > 1), filled[0])
                sheets = filled = sorted(filled, key=first.__ne__)
            name = choose(tuple(sheets), "sheet", file.options, file.remarks)
            sheet = book.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            sizes.check_shape(last_row + 1, last_column + 1)
            records = sheet.to_python(skip_empty_area=False)
        file.remarks.notes.append(f"The sheet {quote(name)} of a workbook.")
        grid = Grid.of([cell_text(value) for value in record] for record in records)
        return replace(table_from_grid(grid, file.options, file.remarks), sheets=tuple(filled))

    def check_extent(self, archive: Archive) -> None:
        """Refuse a workbook that would be past the limits once it is loaded."""
        _check_xlsx(archive)


def _check_xlsx(archive: Archive) -> None:
    """A sheet is loaded as one block out to its farthest cell, with a copy of a shared text for each use."""
    parts = {name: archive.read(name) for name in archive.names if not name.startswith("xl/media/")}
    lengths: list[int] = []
    for strings in (xml for name, xml in parts.items() if name.lower().endswith("sharedstrings.xml")):
        sizes.check_shape(cells=strings.count(b"si>") // 2)
        ends = [found.end() for found in _STRING_END.finditer(strings)]
        lengths = [end - start for start, end in zip([0, *ends], ends, strict=False)]
    for xml in (xml for xml in parts.values() if b"sheetData" in xml):
        sizes.check_shape(cells=xml.count(b"</c>"))
        rows, letters = max((int(found[1]) for found in _ROW.finditer(xml)), default=0), set()
        for found in _CELL.finditer(xml):
            rows = max(rows, int(found[2]))
            letters.add(found[1])
        sizes.check_shape(rows, max(map(_column_number, letters), default=0))
        uses = (int(found[1]) for found in _SHARED.finditer(xml))
        sizes.check_unpacked(sum(lengths[index] for index in uses if index < len(lengths)))


def _column_number(letters: bytes) -> int:
    """A is 1 and AA is 27."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
