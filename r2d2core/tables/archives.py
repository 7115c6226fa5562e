"""Files that hold other files or several tables. Unpacked sizes are checked first; member names are never paths."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Ambiguity, Remarks
from r2d2core.base.text import quote, quoted
from r2d2core.tables import sizes
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.refusing import refusing
from r2d2core.tables.table import plain

_BROKEN = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError, OverflowError)
_DAMAGED = "The compressed file is damaged, cut short or locked with a password. Unpack it yourself, or get it again."
_MOST_MEMBERS = 10_000
_STREAMS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_VAGUE = ("json", "tab", "dat", "txt", "out")
"""Notes and metadata have these extensions too, so such members come last, in this order."""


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


def compression_of(data: bytes) -> str | None:
    """The name of the method, if this is one compressed file."""
    return next((name for name, (mark, _) in _STREAMS.items() if re.match(mark, data)), None)


def decompress(data: bytes, method: str) -> bytes:
    """Measured in a first pass that keeps nothing, since the size that the file declares can be false."""
    with refusing(_DAMAGED, *_BROKEN, MemoryError), _STREAMS[method][1](io.BytesIO(data)) as stream:
        total = 0
        while chunk := stream.read(1 << 22):
            total += len(chunk)
            sizes.check_unpacked(total)
        stream.seek(0)
        return stream.read(total)


def zip_parts(path: Path, extensions: tuple[str, ...]) -> bytes:
    """A file on the user's own disk, with its companions beside it, as if it had been zipped."""
    parts = [file for file in path.parent.iterdir() if file.stem == path.stem]
    parts = [file for file in parts if file.suffix[1:].lower() in extensions]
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
        with refusing(_DAMAGED, *_BROKEN):
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        sizes.check_unpacked(sum(member.file_size for member in self._zip.infolist()))
        self.names = tuple(self._zip.namelist())

    def tables(self, extensions: list[str]) -> tuple[str, ...]:
        """Members with one of these extensions, the likeliest tables first."""
        visible = [name for name in self.names if not name.rpartition("/")[2].startswith(".")]
        extensions = sorted(dict.fromkeys(extensions), key=lambda end: _VAGUE.index(end) if end in _VAGUE else -1)
        return tuple(name for extension in extensions for name in visible if name.lower().endswith(f".{extension}"))

    def read(self, name: str) -> bytes:
        """No more than the size that the member declares, whatever it really unpacks to."""
        member = self._zip.getinfo(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The zip uses an unusual compression. Unpack it yourself, or zip it the standard way.")
        with refusing(_DAMAGED, *_BROKEN), self._zip.open(member) as stream:
            return stream.read(member.file_size)

    def parts(self, name: str, extensions: tuple[str, ...]) -> dict[str, bytes]:
        """The members named like `name` but for their extension, by that extension."""
        members, stem = {member.lower(): member for member in self.names}, name.lower().rpartition(".")[0]
        return {part: self.read(members[key]) for part in extensions if (key := f"{stem}.{part}") in members}
