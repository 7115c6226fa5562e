"""Files that hold other files or several tables. Unpacked sizes are checked first; member names are never paths."""

import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Ambiguity, Remarks
from r2d2core.base.text import quote, quoted
from r2d2core.tables import sizes
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.table import plain

TABLE_EXTENSIONS = ("csv", "tsv", "xlsx", "xlsm", "xls", "parquet", "gpkg", "geojson", "json", "tab", "dat", "txt")
_SHAPEFILE_PARTS = ("shp", "shx", "dbf", "prj", "cpg")
_BROKEN = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError, OverflowError)
_DAMAGED = "The compressed file is damaged, cut short or locked with a password. Unpack it yourself, or get it again."
_MOST_MEMBERS = 10_000


def choose(choices: tuple[str, ...], noun: str, options: ReadOptions, remarks: Remarks) -> str:
    """The sheet, layer or file that the settings ask for, by name or number; otherwise the first."""
    if (wanted := options.sheet) is not None:
        found = [choice for choice in choices if choice == wanted]
        found += [choice for choice in choices if plain(choice) == plain(wanted)]
        found += [choice for number, choice in enumerate(choices, start=1) if str(number) == wanted]
        if not found:
            raise InputError(f"There is no {noun} {quote(wanted)}. Set 'sheet' to one of {quoted(choices, 20)}.")
        return found[0]
    if len(choices) > 1:
        message = (
            f"There are {len(choices)} {noun}s, and {quote(choices[0])} was read. "
            f"The setting 'sheet' chooses among the others: {quoted(choices[1:])}."
        )
        remarks.ambiguities.append(Ambiguity(message, "sheet", choices))
    return choices[0]


def gunzip(data: bytes) -> bytes:
    """Measured in a first pass that keeps nothing, since the size that the file declares can be false."""
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            total = 0
            while chunk := stream.read(1 << 22):
                total += len(chunk)
                sizes.check_unpacked(total)
            stream.seek(0)
            return stream.read(total)
    except InputError:
        raise
    except _BROKEN:
        raise InputError(_DAMAGED) from None


def zip_shapefile(path: Path) -> bytes:
    """A shapefile on the user's own disk, with the files beside it, as if it had been zipped."""
    parts = [file for file in path.parent.iterdir() if file.stem == path.stem]
    parts = [file for file in parts if file.suffix[1:].lower() in _SHAPEFILE_PARTS]
    sizes.check_bytes(sum(file.stat().st_size for file in parts))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for file in parts:
            archive.writestr(file.name, file.read_bytes())
    return buffer.getvalue()


class Archive:
    """A zip in memory."""

    def __init__(self, data: bytes) -> None:
        if data.count(b"PK\x01\x02") > _MOST_MEMBERS:
            raise InputError(f"The zip holds more than {_MOST_MEMBERS:,} files. Zip only the data.")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _BROKEN:
            raise InputError(_DAMAGED) from None
        sizes.check_unpacked(sum(member.file_size for member in self._zip.infolist()))
        self.names = tuple(self._zip.namelist())
        if "content.xml" in self.names or "xl/workbook.bin" in self.names:
            raise InputError("OpenDocument and xlsb workbooks are not read. Save the sheet as xlsx or CSV.")

    @property
    def is_workbook(self) -> bool:
        return "xl/workbook.xml" in self.names

    @property
    def tables(self) -> tuple[str, ...]:
        """Members that may be tables, the likeliest first."""
        visible = [name for name in self.names if not name.rpartition("/")[2].startswith(".")]
        extensions = ("shp", *TABLE_EXTENSIONS)
        return tuple(name for extension in extensions for name in visible if name.lower().endswith(f".{extension}"))

    def read(self, name: str) -> bytes:
        """No more than the size that the member declares, whatever it really unpacks to."""
        member = self._zip.getinfo(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The zip uses an unusual compression. Unpack it yourself, or zip it the standard way.")
        try:
            with self._zip.open(member) as stream:
                return stream.read(member.file_size)
        except _BROKEN:
            raise InputError(_DAMAGED) from None

    def shapefile(self, name: str) -> dict[str, bytes]:
        """The parts of a shapefile by their extension."""
        members = {member.lower(): member for member in self.names}
        wanted = {part: name[:-3].lower() + part for part in _SHAPEFILE_PARTS}
        return {part: self.read(members[member]) for part, member in wanted.items() if member in members}
