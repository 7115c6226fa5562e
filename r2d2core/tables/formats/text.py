"""Delimited text: its encoding, its delimiter and its quotes."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import pyarrow as pa

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Ambiguity, Remarks
from r2d2core.base.text import quote
from r2d2core.tables import sizes
from r2d2core.tables.cells import is_number, trim
from r2d2core.tables.layout import Grid, table_from_grid
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.table import Table

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "cp1250", "mac-roman", "cp850")
_OTHER_SCRIPTS = ("cp1251", "koi8-r", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "big5", "cp949")
_DELIMITERS = {"tab": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "space": "spaces"}
_SAMPLE_BYTES = 200_000
_SAMPLE_LINES = 200
_END = "\uffff"
"""A last line that comes back as a row of its own, unless an open quote swallows it."""


def read_text(utf8: bytes, options: ReadOptions, remarks: Remarks) -> Table:
    sizes.check_shape(rows=max(utf8.count(b"\n"), utf8.count(b"\r") - utf8.count(b"\r\r\n")))
    declared = re.match(rb'"?sep=([^\w\s"]|\t)"?[\r\n]', utf8)
    delimiter = options.delimiter or (declared and declared[1].decode().replace("\t", "tab")) or _sniff(utf8)
    mark = _character(delimiter)
    if delimiter != "space":
        sizes.check_shape(cells=utf8.count(mark.encode()))
    remarks.notes.append(f"Columns are separated by {_DELIMITERS.get(delimiter, quote(delimiter))}.")
    lines: Iterable[str] = io.TextIOWrapper(io.BytesIO(utf8), encoding="utf-8", newline="")
    if declared:
        lines = chain(["\n"], islice(lines, 1, None))
    return table_from_grid(Grid.of(_checked_records(lines, delimiter, remarks)), options, remarks, delimiter)


def to_utf8(data: bytes, options: ReadOptions, remarks: Remarks) -> bytes:
    """Text in any encoding as UTF-8 without a byte-order mark."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = options.encoding or marked or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except ValueError:
        if encoding:
            raise InputError(f"The file is not valid {encoding} text. Change the setting 'encoding'.") from None
        encoding, text = _mostly_utf8(data, remarks) or _legacy(data, remarks)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        text = re.sub('(?<=[^\x00\n])\x00{1,255}(?=[,;\t"\r\n])', "", text)  # Padding, from fixed-width exports.
    if "\x00" in text or len(re.findall("[\x01-\x08\x0e-\x19]", text[:2000])) > 10:
        raise InputError("The file is not a table in a format that can be read. Save it as CSV, xlsx or GeoPackage.")
    remarks.notes.append(f"Text in the encoding {encoding or 'utf-8'}.")
    return text.encode(errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:1000:2], data[1:1000:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > 4 * odd.count(0) else None


def _mostly_utf8(data: bytes, remarks: Remarks) -> tuple[str, str] | None:
    """UTF-8 into which a few letters were pasted from a Western code page."""
    text = data.decode(errors="surrogateescape")
    sample = [found[0] for found in islice(re.finditer(r"[^\x00-\x7f]", text), 2000)]
    if 4 * sum("\udc80" <= letter <= "\udcff" for letter in sample) > len(sample):
        return None
    remarks.notes.append("A few bytes are not UTF-8, and were read as cp1252.")
    return "utf-8", re.sub("[\udc80-\udcff]", lambda bad: bytes([ord(bad[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _legacy(data: bytes, remarks: Remarks) -> tuple[str, str]:
    """No file names its code page. Lone accents point to a Western one; whole words of high bytes do not."""
    words = [found[0] for found in islice(re.finditer(rb"[\x80-\xff]+", data), 2000)]
    start = max(data.find(words[0]) - 40, 0)
    choices = list(_WESTERN)
    if sum(len(word) for word in words if len(word) > 2) > sum(map(len, words)) / 2:
        from charset_normalizer import from_bytes

        lines = data[start : start + _SAMPLE_BYTES]
        sample = b" ".join(re.findall(rb"[\x80-\xff][\x40-\x7b\x7d-\xff ]*", lines)[:-1] or words)
        found = from_bytes(sample, cp_isolation=[name.replace("-", "_") for name in _OTHER_SCRIPTS])
        choices = [codecs.lookup(match.encoding).name for match in found][:3] + choices
    for encoding in choices:
        try:
            text = data.decode(encoding)
            break
        except ValueError:
            continue
    first = next((found.start() for found in re.finditer(r"[^\x00-\x7f]", text)), 0)
    before, after = (re.split(r'[,;\t"\r\n]', part) for part in (text[max(first - 20, 0) : first], text[first:][:20]))
    message = (
        f"The file does not say which encoding it has. As {encoding} it contains {quote(before[-1] + after[0])}. "
        "If that looks wrong, change the setting 'encoding'."
    )
    remarks.ambiguities.append(Ambiguity(message, "encoding", tuple(dict.fromkeys([encoding, *choices]))))
    return encoding, text


def _character(delimiter: str) -> str:
    return {"tab": "\t", "space": " "}.get(delimiter, delimiter)


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == "space":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=_character(delimiter), skipinitialspace=True)


def _sniff(utf8: bytes) -> str:
    """The delimiter that gives rows of one length and cells that are numbers. Ties go to the rarer mark."""
    lines = [
        line + "\n"
        for line in re.split("[\r\n]+", utf8[:_SAMPLE_BYTES].decode(errors="ignore"), maxsplit=_SAMPLE_LINES)
    ]
    lines = [line for line in lines[:-1] or lines if line.strip()]

    def score(delimiter: str) -> float:
        try:
            records = list(_records(lines, delimiter))
        except csv.Error:
            return 0.0
        widths = Counter(len(record) for record in records if len(record) > 1)
        if 4 * widths.total() <= len(records):
            return 0.0
        cells = trim(pa.array([cell for record in records for cell in record if cell.strip()] or [""], pa.string()))
        even = widths.most_common(1)[0][1] / len(records)
        return even + float(is_number(cells).mean()) - (0.3 if delimiter == "space" else 0)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    return max(scores, key=scores.__getitem__) if max(scores.values()) > 0 else ","


def _checked_records(lines: Iterable[str], delimiter: str, remarks: Remarks) -> Iterator[list[str]]:
    mark, number, cells = _character(delimiter), 0, 0
    lines_read = 0

    def guarded() -> Iterator[str]:
        nonlocal lines_read
        for line in chain(lines, [_END]):
            if len(line) > limits.MAX_COLUMNS:
                sizes.check_shape(columns=line.count(mark) - (line.count("  ") if mark == " " else 0))
            lines_read += 1
            yield line

    try:
        previous: list[str] | None = None
        for record in _records(guarded(), delimiter):
            if previous is not None:
                yield previous
            previous, number, cells = record, number + 1, cells + len(record)
            if cells > limits.MAX_CELLS or number > limits.MAX_ROWS + 1:
                sizes.check_shape(rows=number, cells=cells)
            if lines_read > 1 and any("\n" in cell and cell.count(mark) >= len(record) > 1 for cell in record):
                remarks.warnings.append(
                    f"A quoted value in row {number} runs over {lines_read} lines. If they are rows, unquote it."
                )
            lines_read = 0
        if previous == [_END]:
            return
    except csv.Error:
        number += 1
    raise InputError(f'A value in row {number} never ends, or is far too long. Look there for a stray quote (").')
