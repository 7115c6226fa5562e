"""OpenDocument spreadsheets, as LibreOffice writes them."""

import io
from xml.etree.ElementTree import Element

from r2d2core.tables import sizes
from r2d2core.tables.archives import Archive
from r2d2core.tables.formats.format import File
from r2d2core.tables.formats.markup import local, refusing_xml
from r2d2core.tables.formats.workbook import Workbook


class OpenDocument(Workbook):
    name, title, extensions = "opendocument", "an OpenDocument spreadsheet", ("ods",)

    def recognises(self, file: File) -> bool:
        if not file.archive or not {"mimetype", "content.xml"} <= set(file.archive.names):
            return False
        return b"opendocument.spreadsheet" in file.archive.read("mimetype")

    def check_extent(self, archive: Archive) -> None:
        """Rows, cells and spaces carry a count of repeats. Every sheet is loaded, out to its last cell with a value."""
        from defusedxml.ElementTree import iterparse

        xml = archive.read("content.xml")
        sizes.check_shape(cells=xml.count(b"<") // 4)
        row = width = cells = letters = height = 0
        with refusing_xml("spreadsheet"):
            for _, element in iterparse(io.BytesIO(xml), forbid_dtd=True):
                if local(element.tag) == "table":
                    cells, row, width, height = cells + height * width, 0, 0, 0
                elif local(element.tag) == "table-row":
                    repeats, column = _count(element, "number-rows-repeated"), 0
                    row += repeats
                    for cell in element:
                        column += (copies := _count(cell, "number-columns-repeated"))
                        if len(cell) or any("value" in name or "formula" in name for name in cell.attrib):
                            height, width = row, max(width, column)
                            letters += repeats * copies * _length(cell)
                    sizes.check_shape(height, width, cells + height * width)
                    sizes.check_unpacked(letters)
                    element.clear()


def _count(element: Element, attribute: str) -> int:
    return max([1, *(int(value) for name, value in element.attrib.items() if local(name) == attribute)])


def _length(cell: Element) -> int:
    spaces = sum(_count(part, "c") for part in cell.iter() if local(part.tag) == "s")
    values = (value for name, value in cell.attrib.items() if local(name) in ("string-value", "formula"))
    return spaces + sum(map(len, cell.itertext())) + sum(map(len, values))
