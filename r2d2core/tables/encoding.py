"""The encoding of text in any format: the setting, then valid UTF-8, then what the file declares, then a guess."""

import codecs
import re
from collections.abc import Callable, Iterable
from itertools import islice

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Ambiguity, Remarks
from r2d2core.base.text import quote
from r2d2core.tables.code_pages import could_be_chinese, rank_code_pages, score_code_pages
from r2d2core.tables.read_options import ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})""")
_SUPERSETS = {"iso8859-1": "cp1252", "gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949"}
"""Programs declare the first and write the second."""
_MOST_CHOICES = 4
_SHORTEST_CUT = 10
"""A dBase file cuts its names at this many bytes, and its values at the column's width, even within a letter."""


def to_utf8(data: bytes, options: ReadOptions, remarks: Remarks) -> bytes:
    """A file of text in any encoding as UTF-8 without a byte-order mark."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    declared = found[1].decode() if (found := _XML_DECLARATION.match(data)) else None
    encoding, decode = _choose(data, options.encoding or marked, declared, remarks)
    text = decode(data).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        text = re.sub('(?<=[^\x00\n])\x00{1,255}(?=[,;\t"\r\n])', "", text)  # Padding, from fixed-width exports.
    if "\x00" in text or len(re.findall("[\x01-\x08\x0e-\x19]", text[:2000])) > 10:
        raise InputError("The file is not a table in a format that can be read. Save it as CSV, xlsx or GeoPackage.")
    remarks.notes.append(f"Text in the encoding {encoding}.")
    return text.encode(errors="replace")


def decode_cells(
    cells: Iterable[bytes], declared: str | None, options: ReadOptions, remarks: Remarks
) -> dict[bytes, str]:
    """The text of each name and cell of a binary file. One encoding serves for them all."""
    whole = {cell: cell for cell in cells}
    mended = {cell: _without_cut_letter(cell) for cell in whole}
    if options.encoding in (None, "utf-8") and _decodes(b"\n".join(mended.values()), "utf-8"):
        whole = mended
    data = b"\n".join(whole.values())
    if data.isascii():
        return {cell: cell.decode() for cell in whole}
    encoding, decode = _choose(data, options.encoding, declared, remarks)
    remarks.notes.append(f"Text in the encoding {encoding}.")
    return {cell: decode(kept) for cell, kept in whole.items()}


def _choose(
    data: bytes, certain: str | None, declared: str | None, remarks: Remarks
) -> tuple[str, Callable[[bytes], str]]:
    """The name of the encoding, and the way to decode `data` or any cell of it."""
    if certain and not _decodes(data, certain):
        raise InputError(f"The file is not valid {certain} text. Change the setting 'encoding'.")
    declared = _codec(declared)
    encoding = certain or _if_utf8(data, declared, remarks) or _if_declared(data, declared, remarks)
    if encoding is None and _mostly_utf8(data):
        remarks.notes.append("A few bytes are not UTF-8, and were read as cp1252.")
        return "utf-8", _patched_utf8
    chosen = encoding or _guess(data, declared, remarks)
    return chosen, lambda part: part.decode(chosen, "replace")


def _if_utf8(data: bytes, declared: str | None, remarks: Remarks) -> str | None:
    """A few Chinese words in GBK can be valid UTF-8 by chance."""
    if data.isascii():
        return "utf-8"
    if not _decodes(data, "utf-8"):
        return None
    if declared != "utf-8" and could_be_chinese(data) and _decodes(data, "gb18030"):
        if declared == "gb18030":
            return declared
        reason = f"The file may be Chinese: as gb18030 it contains {_sample(data, 'gb18030')}."
        _doubt(reason, data, ["utf-8", "gb18030"], remarks)
    return "utf-8"


def _if_declared(data: bytes, declared: str | None, remarks: Remarks) -> str | None:
    if declared is None or not _decodes(data, declared):
        return None
    scores = score_code_pages(data)
    if scores.get(declared, 1) < max(scores.values()) - 0.4:
        reason = f"The file declares the encoding {declared}, but its text looks like another."
        _doubt(reason, data, [declared, *rank_code_pages(data)], remarks)
    return declared


def _guess(data: bytes, declared: str | None, remarks: Remarks) -> str:
    choices = list(islice((name for name in rank_code_pages(data) if _decodes(data, name)), _MOST_CHOICES))
    reason = f"is not in {declared}, as it declares" if declared else "does not say which encoding it has"
    _doubt(f"The file {reason}.", data, choices := choices or ["cp850"], remarks)
    return choices[0]


def _doubt(reason: str, data: bytes, choices: list[str], remarks: Remarks) -> None:
    message = (
        f"{reason} As {choices[0]} it contains {_sample(data, choices[0])}. "
        "If that looks wrong, change the setting 'encoding'."
    )
    remarks.ambiguities.append(Ambiguity(message, "encoding", tuple(dict.fromkeys(choices))[:_MOST_CHOICES]))


def _sample(data: bytes, encoding: str) -> str:
    """The first few different words that are not ASCII."""
    start = max(next((found.start() for found in re.finditer(rb"[\x80-\xff]", data)), 0) - 20, 0)
    cells = re.split(r'[,;|<>\t"\r\n]| {2}', data[start : start + 2000].decode(encoding, "ignore"))
    words = (re.search(r".{0,20}?[^\x00-\x7f].{0,20}", cell.strip()) for cell in cells)
    return ", ".join(map(quote, list(dict.fromkeys(word[0] for word in words if word))[:3]))


def _codec(declared: str | None) -> str | None:
    """Python's name for an encoding, which a .cpg file may give as '1251', 'ANSI 1251' or '88591'."""
    name = re.sub(r"(?i)^(?:ansi|oem|windows)?[ -]?(?=[0-9]+$)", "cp", (declared or "").strip())
    name = re.sub(r"^cp(?:8859|2859)", "iso8859-", name).replace("cp65001", "utf-8")
    try:
        extends_ascii = b"a\\u+-".decode(name) == "a\\u+-"
        name = codecs.lookup(name).name
    except (LookupError, ValueError):
        return None
    return _SUPERSETS.get(name, name) if extends_ascii and name not in ("idna", "punycode") else None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except ValueError:
        return False
    return True


def _without_cut_letter(cell: bytes) -> bytes:
    kept = re.sub(rb"(?:[\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf])\Z", b"", cell)
    return kept if len(cell) >= _SHORTEST_CUT and not kept.isascii() else cell


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:1000:2], data[1:1000:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > 4 * odd.count(0) else None


def _mostly_utf8(data: bytes) -> bool:
    """UTF-8 into which a few letters were pasted from a Western code page. In GBK, the stray bytes touch the rest."""
    text = data.decode(errors="surrogateescape")
    runs = [found[0] for found in islice(re.finditer(r"[^\x00-\x7f]+", text), 2000)]
    stray = [run for run in runs if re.search("[\udc80-\udcff]", run)]
    apart = all(re.fullmatch("[\udc80-\udcff]+", run) for run in stray) or 20 * len(stray) < len(runs)
    sound = "\n".join(set(runs) - set(stray)).encode()
    chance = could_be_chinese(sound) and _decodes(data, "gb2312")
    return apart and not chance and 4 * sum(map(len, stray)) <= sum(map(len, runs))


def _patched_utf8(data: bytes) -> str:
    text = data.decode(errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda bad: bytes([ord(bad[0]) & 0xFF]).decode("cp1252", "replace"), text)
