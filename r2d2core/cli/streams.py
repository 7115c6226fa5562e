"""Printing to a stream that lacks a letter, or whose reader has left."""

import codecs
import errno
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

SPELLED = "r2d2-spelled"
"""An error handler for `str.encode`, which writes R² as R2 and θ as theta. A question mark is the last resort."""
_SIGNS = {"×": "x", "−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "±": "+/-", "·": "-", "°": " deg"}


def spell_missing_letters() -> None:
    """On Windows, output to a pipe or a file is in the region's code page, such as cp1250 or cp932."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELLED)


@contextmanager
def reader_may_leave(stream: TextIO) -> Iterator[None]:
    """A reader such as `head` closes the pipe when it has seen enough. The work must still be done and saved."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is how Windows reports it.
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(letter: str) -> str:
    name = unicodedata.name(letter, "")
    if name.startswith("GREEK SMALL LETTER"):
        return name.split()[3].lower()
    return _SIGNS.get(letter) or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode() or "?"


codecs.register_error(SPELLED, _spell)
