"""dBase tables, alone or as the attributes of a shapefile."""

import struct
import tempfile
from pathlib import Path

from r2d2core.base.errors import InputError
from r2d2core.tables import sizes
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.formats.gdal import read_layer
from r2d2core.tables.table import Table

_VERSIONS = b"\x03\x04\x05\x30\x31\x32\x43\x63\x83\x8b\xcb\xf5\xfb"
_LANGUAGE_BYTES = {
    "cp437": b"\x01\x09\x0b\x0d\x0f\x11\x15\x18\x19\x1b",
    "cp850": b"\x02\x0a\x0e\x10\x12\x14\x16\x1a\x1d\x25\x37",
    "cp852": b"\x1f\x22\x23\x40\x64\x87",
    "cp857": b"\x6b\x88",
    "cp860": b"\x24",
    "cp861": b"\x67",
    "cp863": b"\x1c\x6c",
    "cp865": b"\x08\x17\x66",
    "cp866": b"\x26\x65",
    "cp737": b"\x6a\x86",
    "cp874": b"\x50\x7c",
    "cp932": b"\x13\x7b",
    "cp936": b"\x4d\x7a",
    "cp949": b"\x4e\x79",
    "cp950": b"\x4f\x78",
    "cp1250": b"\xc8",
    "cp1251": b"\xc9",
    "cp1252": b"\x03\x58\x59",
    "cp1253": b"\xcb",
    "cp1254": b"\xca",
    "cp1255": b"\x7d",
    "cp1256": b"\x7e",
    "cp1257": b"\xcc",
    "mac-roman": b"\x04",
}
"""0x57 is absent: it means the code page of whichever computer wrote the file."""


class Dbase(Format):
    name, title, extensions = "dbase", "a dBase table", ("dbf",)

    def recognises(self, file: File) -> bool:
        """It has no mark, but its header ends where it says, and the first column has a name and a type."""
        data = file.data
        if len(data) < 65 or data[0] not in _VERSIONS or data[2] > 12 or data[3] > 31:
            return False
        return b"\x0d" in data[64 : int.from_bytes(data[8:10], "little") : 32] and data[43] in b"CNFDLMIBYT"

    def read(self, file: File) -> Table:
        rows, header, width = struct.unpack_from("<IHH", file.data, 4)
        sizes.check_shape(rows)
        if len(file.data) < header + rows * width:
            raise InputError("The dBase file is cut short. Export it again.")
        kinds = file.data[43 : 32 * file.data[:header:32].index(b"\x0d", 1) : 32]
        if set(kinds) - set(b"CNFDL"):
            raise InputError("The dBase file has memo or binary FoxPro columns, which are not read. Export it as CSV.")
        file.remarks.notes.append("A dBase table.")
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "layer.dbf")).write_bytes(file.data)
            return read_layer(file, path, "ESRI Shapefile", declared=declared_encoding(file.data))


def declared_encoding(dbf: bytes, cpg: bytes = b"") -> str | None:
    """That of the .cpg file, or else of the language byte in the header."""
    language = next((name for name, codes in _LANGUAGE_BYTES.items() if dbf[29:30] and dbf[29] in codes), None)
    return cpg[:50].decode("ascii", "ignore").strip() or language
