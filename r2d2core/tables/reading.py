"""`read_table`: the one reader. A file's format is told from its content, never from its name."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import IO, TypeAlias

import pandas as pd

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import counted, quote
from r2d2core.tables import archives, sizes
from r2d2core.tables.formats.text import read_text, to_utf8
from r2d2core.tables.frames import table_from_frame
from r2d2core.tables.read_options import JoinOptions, ReadOptions
from r2d2core.tables.table import Table

Source: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | pd.DataFrame | Table

EXTENSIONS = (*archives.TABLE_EXTENSIONS, "zip", "gz")
_UNSUPPORTED = {
    b"\x00\x00\x27\x0a": "A shapefile is several files. Put the .shp, .shx, .dbf and .prj in one zip and use that.",
    b"%PDF": "This is a PDF, not a table. Use the CSV or xlsx file that it was made from.",
    b"RDX": "This is an R data file. Save the table with write.csv() and use that.",
    b"X\n\x00\x00": "This is an R data file. Save the table with write.csv() and use that.",
}


def read_table(source: Source, options: ReadOptions | None = None, name: str | None = None) -> Table:
    """Read a path, the bytes of a file, an open file, a DataFrame or a GeoDataFrame."""
    if isinstance(source, Table):
        return source
    options, remarks = options or ReadOptions(), Remarks()
    if isinstance(source, pd.DataFrame):
        table = table_from_frame(source, options, remarks)
    else:
        data, own_name = _load(source)
        name = name or own_name
        table = _read_bytes(data, options, remarks)
    if table.notes:
        return table  # A saved table tells how its first file was read.
    size = f"{counted(len(table), 'row')} and {counted(len(table.columns), 'column')}."
    return replace(
        table,
        name=name or "data",
        options=options,
        notes=(size, *remarks.notes),
        warnings=tuple(remarks.warnings[:20]),
        ambiguities=tuple(remarks.ambiguities),
    )


def read_joined(source: Source, options: ReadOptions, join: JoinOptions) -> Table:
    """The table, with the polygons of `join` if there are any. The key is suggested but never assumed."""
    table = read_table(source, options)
    if join.regions is None:
        return table
    from r2d2core.tables.join import guess_key, join_regions

    if table.geometry is not None:
        raise InputError(f"{quote(table.name)} has a geometry of its own. Leave the regions out, or use a plain table.")
    regions = read_table(join.regions, ReadOptions(sheet=join.region_sheet))
    if join.key is None or (join.region_key is None and join.key not in regions):
        guess = guess_key(table, regions)
        hint = f" They look like {quote(guess[0])} and {quote(guess[1])}." if guess else ""
        raise InputError(
            "Name the column that holds each row's region (key), and that of the polygons if it is called "
            f"something else (region_key).{hint}"
        )
    return join_regions(table, regions, join.key, join.region_key)


def _load(source: str | os.PathLike[str] | bytes | IO[bytes]) -> tuple[bytes, str | None]:
    if isinstance(source, bytes | bytearray | memoryview):
        data, name = bytes(source), None
    elif isinstance(source, str | os.PathLike):
        try:
            path = Path(source).expanduser()
            sizes.check_bytes(path.stat().st_size)
            if path.suffix.lower() == ".shp":
                return archives.zip_shapefile(path), path.name
            with path.open("rb") as file:
                data, name = _read_limited(file), path.name
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"The file '{source}' cannot be opened: {cause}. Check its name and folder.") from None
    elif hasattr(source, "read"):
        data, name = _read_limited(source), Path(str(getattr(source, "name", ""))).name
    else:
        raise InputError(f"A {type(source).__name__} is not a table. Give a file's path or a pandas DataFrame.")
    sizes.check_bytes(len(data))
    return data, name


def _read_limited(file: IO[bytes]) -> bytes:
    chunks, total = [], 0
    while total <= limits.MAX_FILE_BYTES and (chunk := file.read(1 << 22)):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        total += len(chunk)
    sizes.check_bytes(total)
    return b"".join(chunks)


def _read_bytes(data: bytes, options: ReadOptions, remarks: Remarks, packed: bool = False) -> Table:
    """`packed` says that the data came out of an archive. Only a workbook may be one again."""
    if data.startswith(b"\x1f\x8b") and not packed:
        remarks.notes.append("Unpacked from gzip.")
        return _read_bytes(archives.gunzip(data), options, remarks, packed=True)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = archives.Archive(data)
        if archive.is_workbook:
            from r2d2core.tables.formats.workbooks import read_workbook

            return read_workbook(data, options, remarks, archive)
        if not packed:
            return _read_member(archive, options, remarks)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        from r2d2core.tables.formats.workbooks import read_workbook

        return read_workbook(data, options, remarks)
    if data.startswith(b"PAR1") and b"\x00" in data:
        from r2d2core.tables.formats.parquet import read_parquet

        return read_parquet(data, options, remarks)
    if data.startswith(b"SQLite format 3\x00"):
        from r2d2core.tables.formats.geofiles import read_geopackage

        return read_geopackage(data, options, remarks)
    for start, message in _UNSUPPORTED.items():
        if data.startswith(start):
            raise InputError(message)
    utf8 = to_utf8(data, options, remarks)
    if re.match(rb'\s*(\[\s*)?\{\s*["}]', utf8) or b'"FeatureCollection"' in utf8[:200]:
        from r2d2core.tables.formats.geojson import read_geojson

        return read_geojson(utf8, options, remarks)
    if re.match(rb"\s*<(\?xml|!|[A-Za-z][^<>,;]*>\s*<)", utf8):
        raise InputError("This is XML or HTML, which is not read. Save the data as CSV, xlsx, GeoJSON or GeoPackage.")
    return read_text(utf8, options, remarks)


def _read_member(archive: archives.Archive, options: ReadOptions, remarks: Remarks) -> Table:
    members = archive.tables
    if not members:
        raise InputError("The zip holds no table. Put a CSV, xlsx, GeoPackage or a whole shapefile in it.")
    member = members[0] if len(members) == 1 else archives.choose(members, "file", options, remarks)
    remarks.notes.append(f"Unpacked {quote(member)} from a zip.")
    if member.lower().endswith(".shp"):
        from r2d2core.tables.formats.geofiles import read_shapefile

        table = read_shapefile(archive.shapefile(member), options, remarks)
    else:
        inner = options.replace(sheet=None) if len(members) > 1 or options.sheet == member else options
        table = _read_bytes(archive.read(member), inner, remarks, packed=True)
    return replace(table, sheets=members) if len(members) > 1 else table
