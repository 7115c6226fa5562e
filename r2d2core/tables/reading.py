"""`read_table`: the one reader. A file's format is told from its content, never from its name."""

import os
from dataclasses import replace
from pathlib import Path
from typing import IO, TypeAlias

import pandas as pd

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import counted, quote
from r2d2core.tables import archives, sizes, unread
from r2d2core.tables.formats import FORMATS
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.frames import table_from_frame
from r2d2core.tables.join import guess_key, join_regions
from r2d2core.tables.locations import with_locations
from r2d2core.tables.read_options import JoinOptions, ReadOptions
from r2d2core.tables.table import Table

Source: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | pd.DataFrame | Table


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
    table = with_locations(table, remarks)
    size = f"{counted(len(table), 'row')} and {counted(len(table.columns), 'column')}."
    return replace(
        table,
        name=name or "data",
        options=options,
        notes=(size, *remarks.notes),
        warnings=tuple(remarks.warnings[:20]),
        ambiguities=tuple(remarks.ambiguities),
    )


def read_joined(source: Source, options: ReadOptions, join: JoinOptions, every_region: bool = False) -> Table:
    """The table, with the polygons of `join` if there are any. The key is suggested but never assumed."""
    table = read_table(source, options)
    if join.regions is None:
        return table
    if table.geometry is not None and table.location_column is None:
        raise InputError(f"{quote(table.name)} has a geometry of its own. Leave the regions out, or use a plain table.")
    regions = read_table(join.regions, ReadOptions(sheet=join.region_sheet))
    if join.key is None or (join.region_key is None and join.key not in regions):
        guess = guess_key(table, regions)
        hint = f" They look like {quote(guess[0])} and {quote(guess[1])}." if guess else ""
        raise InputError(
            "Name the column that holds each row's region (key), and that of the polygons if it is called "
            f"something else (region_key).{hint}"
        )
    return join_regions(table, regions, join.key, join.region_key, every_region)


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


def _read_file(file: File, zipped: bool = False) -> Table:
    """`zipped` says that the file came out of a zip. It may still be compressed, as R's files are, but only once."""
    if method := archives.compression_of(file.data):
        file.remarks.notes.append(f"Unpacked from {method}.")
        file, zipped = replace(file, data=archives.decompress(file.data, method)), True
    if kind := _recognise(file, textual=False):
        return kind.read(file)
    if file.archive and not zipped:
        return _read_member(file.archive, file.options, file.remarks)
    unread.refuse_by_start(file.data)
    if kind := _recognise(file, textual=True):
        return kind.read(file)
    unread.refuse_markup(file.utf8)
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
    wholes = [(name.lower().rpartition(".")[0], kind) for name in members if (kind := _with_companions(name))]
    companions = {f"{stem}.{extension}" for stem, kind in wholes for extension in kind.companions}
    if not (members := tuple(name for name in members if name.lower() not in companions)):
        unread.refuse_zip(archive.names)
    member = members[0] if len(members) == 1 else archives.choose(members, "file", options, remarks)
    remarks.notes.append(f"Unpacked {quote(member)} from a zip.")
    inner = options.replace(sheet=None) if len(members) > 1 or options.sheet == member else options
    file = File(archive.read(member), inner, remarks)
    if kind := _with_companions(member):
        table = kind.read(replace(file, parts=archive.parts(member, kind.extensions + kind.companions)))
    else:
        table = _read_file(file, zipped=True)
    return replace(table, sheets=members) if len(members) > 1 else table
