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
from r2d2core.tables.formats import FORMATS, describe_formats
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.frames import table_from_frame
from r2d2core.tables.join import guess_key, join_regions
from r2d2core.tables.read_options import JoinOptions, ReadOptions
from r2d2core.tables.table import Table

Source: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | pd.DataFrame | Table

_UNSUPPORTED = {
    (b"%PDF",): "This is a PDF, not a table. Use the CSV or xlsx file that it was made from.",
    (b"RDX", b"X\n\x00\x00"): "This is an R data file. Save the table with write.csv() and use that.",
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
        table = _read_file(File(data, options, remarks))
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
        sizes.check_bytes(len(data := bytes(source)))
        return data, None
    if isinstance(source, str | os.PathLike):
        try:
            path = Path(source).expanduser()
            sizes.check_bytes(path.stat().st_size)
            if kind := _with_companions(path.name):
                return archives.zip_parts(path, kind.extensions + kind.companions), path.name
            with path.open("rb") as file:
                return _read_limited(file), path.name
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"The file '{source}' cannot be opened: {cause}. Check its name and folder.") from None
    if hasattr(source, "read"):
        return _read_limited(source), Path(str(getattr(source, "name", ""))).name
    raise InputError(f"A {type(source).__name__} is not a table. Give a file's path or a pandas DataFrame.")


def _read_limited(file: IO[bytes]) -> bytes:
    chunks, total = [], 0
    while total <= limits.MAX_FILE_BYTES and (chunk := file.read(1 << 22)):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        total += len(chunk)
    sizes.check_bytes(total)
    return b"".join(chunks)


def _read_file(file: File, packed: bool = False) -> Table:
    """`packed` says that the file came out of an archive. One archive inside another is not unpacked."""
    if file.data.startswith(b"\x1f\x8b") and not packed:
        file.remarks.notes.append("Unpacked from gzip.")
        return _read_file(replace(file, data=archives.gunzip(file.data)), packed=True)
    if kind := _recognise(file, textual=False):
        return kind.read(file)
    if file.archive and {"content.xml", "xl/workbook.bin"} & set(file.archive.names):
        raise InputError("OpenDocument and xlsb workbooks are not read. Save the sheet as xlsx or CSV.")
    if file.archive and not packed:
        return _read_member(file.archive, file.options, file.remarks)
    for marks, message in _UNSUPPORTED.items():
        if file.data.startswith(marks):
            raise InputError(message)
    if kind := _recognise(file, textual=True):
        return kind.read(file)
    if re.match(rb"\s*<(\?xml|!|[A-Za-z][^<>,;]*>\s*<)", file.utf8):
        raise InputError(f"This is XML or HTML, which is not read. Use {describe_formats()}.")
    return FORMATS["text"].read(file)


def _recognise(file: File, textual: bool) -> Format | None:
    return next((kind for kind in FORMATS.values() if kind.textual == textual and kind.recognises(file)), None)


def _with_companions(name: str) -> Format | None:
    """Only their names tie a file to its companions. The format then checks the content of each."""
    extension = Path(name).suffix[1:].lower()
    return next((kind for kind in FORMATS.values() if kind.companions and extension in kind.extensions), None)


def _read_member(archive: archives.Archive, options: ReadOptions, remarks: Remarks) -> Table:
    kinds = sorted(FORMATS.values(), key=lambda kind: not kind.companions)  # A companion can be a table itself.
    members = archive.tables([extension for kind in kinds for extension in kind.extensions])
    if not members:
        raise InputError(f"The zip holds no table. Use {describe_formats()}.")
    member = members[0] if len(members) == 1 else archives.choose(members, "file", options, remarks)
    remarks.notes.append(f"Unpacked {quote(member)} from a zip.")
    inner = options.replace(sheet=None) if len(members) > 1 or options.sheet == member else options
    file = File(archive.read(member), inner, remarks)
    if kind := _with_companions(member):
        table = kind.read(replace(file, parts=archive.parts(member, kind.extensions + kind.companions)))
    else:
        table = _read_file(file, packed=True)
    return replace(table, sheets=members) if len(members) > 1 else table
