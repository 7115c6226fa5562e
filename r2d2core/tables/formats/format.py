"""`Format`: what a file format answers for, and `File`: what it is given to answer with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

from r2d2core.base.remarks import Remarks
from r2d2core.tables.archives import Archive
from r2d2core.tables.encoding import to_utf8
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.table import Table


@dataclass(frozen=True, eq=False)
class File:
    """A file's content, the settings to read it with, and the remarks so far. `parts`: see `Format.companions`."""

    data: bytes
    options: ReadOptions
    remarks: Remarks
    parts: dict[str, bytes] = field(default_factory=dict)

    @cached_property
    def archive(self) -> Archive | None:
        """The content opened as a zip, if it is one."""
        return Archive(self.data) if self.data.startswith((b"PK\x03\x04", b"PK\x05\x06")) else None

    @cached_property
    def utf8(self) -> bytes:
        """The content as text. A file that is not text is refused."""
        return to_utf8(self.data, self.options, self.remarks)


class Format(ABC):
    """One kind of file. A library that only this format needs is imported when a file is read.

    title: its words in a list, such as 'a GeoPackage'. Formats that users would not tell apart share them.
    extensions: for uploaders, and for finding the tables in a zip.
    companions: the extensions of further files that it needs. `File.parts` holds those found, by extension.
    marks: the bytes that a file may start with.
    textual: whether it is recognised from `File.utf8`, and so is asked only after the binary formats.
    geodata: whether it is a usual way to hand over polygons.
    """

    name: str
    title: str
    extensions: tuple[str, ...]
    companions: tuple[str, ...] = ()
    marks: tuple[bytes, ...] = ()
    textual = False
    geodata = False

    def recognises(self, file: File) -> bool:
        return (file.utf8 if self.textual else file.data).startswith(self.marks)

    @abstractmethod
    def read(self, file: File) -> Table:
        """The table, or an `InputError`. What was assumed on the way goes into `file.remarks`."""
