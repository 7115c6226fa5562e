"""Telling the encoding of text."""

import codecs
import re
from itertools import islice

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Ambiguity, Remarks
from r2d2core.base.text import quote
from r2d2core.tables.read_options import ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "cp1250", "mac-roman", "cp850")
_OTHER_SCRIPTS = ("cp1251", "koi8-r", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "big5", "cp949")
_SAMPLE_BYTES = 200_000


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
