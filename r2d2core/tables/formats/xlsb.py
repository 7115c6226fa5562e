"""Excel's binary workbooks."""

from collections.abc import Iterator

from r2d2core.tables import sizes
from r2d2core.tables.archives import Archive
from r2d2core.tables.formats.format import File
from r2d2core.tables.formats.workbook import Workbook

_ROW, _SHARED_CELL, _SHARED_TEXT, _BEGIN_CELLS, _END_CELLS = 0, 7, 19, 145, 146
_CELLS = range(2, 12)


class Xlsb(Workbook):
    name, extensions = "xlsb", ("xlsb",)

    def recognises(self, file: File) -> bool:
        return file.archive is not None and "xl/workbook.bin" in file.archive.names

    def check_extent(self, archive: Archive) -> None:
        shared = (archive.read(name) for name in archive.names if name.lower().endswith("sharedstrings.bin"))
        lengths = [len(body) for part in shared for kind, body in _records(part) if kind == _SHARED_TEXT]
        for name in (name for name in archive.names if not name.startswith("xl/media/")):
            inside, row, height, width, letters = False, 0, 0, 0, 0
            for kind, body in _records(archive.read(name)):
                if kind in (_BEGIN_CELLS, _END_CELLS):
                    inside = kind == _BEGIN_CELLS and not body
                elif inside and kind == _ROW:
                    row = _number(body[:4])
                elif inside and kind in _CELLS:
                    height, width = max(height, row + 1), max(width, _number(body[:4]) + 1)
                    if kind == _SHARED_CELL and (index := _number(body[8:12])) < len(lengths):
                        letters += lengths[index]
            sizes.check_shape(height, width)
            sizes.check_unpacked(letters)


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Each has a type of up to two bytes and a length of up to four, with seven bits to the byte."""
    at = count = 0
    while at < len(part):
        fields = []
        for most in (2, 4):
            value = 0
            for place, byte in enumerate(part[at : at + most]):
                value, at = value | (byte & 127) << 7 * place, at + 1
                if byte < 128:
                    break
            fields.append(value)
        yield fields[0], part[at : at + fields[1]]
        at, count = at + fields[1], count + 1
        if count % 1_000_000 == 0:
            sizes.check_shape(cells=count)


def _number(field: bytes) -> int:
    return int.from_bytes(field, "little")
