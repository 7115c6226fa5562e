"""From columns of text to columns of numbers or labels: gaps, decimal marks, thousands and TRUE/FALSE."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from r2d2core.base.remarks import Ambiguity, Remarks
from r2d2core.base.text import quote, quoted
from r2d2core.tables.read_options import ReadOptions

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
NUMBER = rf"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
GAPS = (
    *("", ".", "na", "n/a", "n.a.", "n.a", "<na>", "nan", "null", "\\n", "#n/a", "#na", "#nv"),
    *("#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"),
)
NUMERIC_GAPS = (*GAPS, "-", "--", "---", "–", "—", "..", "...", "?", "*", "none", "missing", "nodata", "no data")
"""Among labels, the further ones can be a level: a treatment 'None', or a test result '-'."""

_TRUTHS = (("true", "false"), ("t", "f"), ("wahr", "falsch"), ("vrai", "faux"), ("verdadero", "falso"))
_OTHER_MARK = {".": ",", ",": "."}
_EITHER_WAY = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_SPACES = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"
_SYMBOLS = "%$€£¥"
_UNIT_IN_CELL = r"(?i) ?(?:[%‰]|°[CF]| (?:[kcmµμ]?[mgl][23²³]?|ha|pp[mb]|ft|[a-zµμ]{1,4}/[a-z0-9²³]{1,4}))$"
_LEDGER_NEGATIVE = r"\(([0-9][0-9.,]*)\)|([0-9][0-9.,]*)-"
_KEYBOARD_FORMS = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x3000: " "} | {0xFF01 + at: chr(0x21 + at) for at in range(94)}


def _spelling(decimal: str) -> str:
    point, other = re.escape(decimal), re.escape(_OTHER_MARK[decimal])
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{other}[0-9]{{3}})+|(?:[ '’\x{{a0}}\x{{202f}}][0-9]{{3}})+)"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    return rf"[+-]?(?:(?:[0-9]+|{grouped}{lakhs})(?:{point}[0-9]*)?|{point}[0-9]+){_EXPONENT}"


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").fill_null(False).to_numpy(zero_copy_only=False)


def is_number(cells: pa.Array) -> np.ndarray:
    """Which cells are numbers under either decimal mark."""
    return matches(cells, rf"[−{_SYMBOLS}]? ?(?:{_spelling('.')}|{_spelling(',')}) ?[{_SYMBOLS}]?")


def is_among(cells: pa.Array, words: Collection[str]) -> np.ndarray:
    return pc.is_in(pc.utf8_lower(cells), pa.array(words, pa.string())).to_numpy(zero_copy_only=False)


def trim(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells, _SPACES)


def cell_text(value: Any) -> str:
    """A typed cell as text that reads back as the same value: 1.234 is '1.2340', which cannot mean 1234."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.datetime):
        return "" if value is pd.NaT else value.isoformat(" ").removesuffix(" 00:00:00")
    text = "" if value is None or value is pd.NA else str(value)
    return text if text.isascii() else text.encode(errors="replace").decode()


def type_columns(
    columns: dict[str, pa.Array], options: ReadOptions, remarks: Remarks, delimiter: str | None = None
) -> dict[str, pd.Series]:
    """Turn each column of text into numbers where all its cells are numbers, and into labels otherwise."""
    scans = {name: _Scan.of(cells, options) for name, cells in columns.items()}
    in_file = Counter(scan.decimal for scan in scans.values() if scan.decimal)
    typed: dict[str, pd.Series] = {}
    reports: dict[str, list[str]] = {}
    for name, scan in scans.items():
        decimal = options.decimal or scan.decimal or _settle(name, scan, in_file, delimiter, remarks)
        typed[name], report = _convert(scan, decimal, options)
        for sentence in report:
            reports.setdefault(sentence, []).append(name)
        if not pd.api.types.is_numeric_dtype(typed[name]):
            _flag_padding(name, columns[name], remarks)
    remarks.notes += [f"{sentence} in {quoted(names, 5)}." for sentence, names in reports.items()]
    if markers := sorted({marker for scan in scans.values() for marker in scan.markers}):
        remarks.notes.append(f"Taken as missing: {quoted(markers)}.")
    return typed


def numeric_codes(missing: tuple[str, ...]) -> list[float]:
    return [float(code) for text in missing if re.fullmatch(NUMBER, code := text.replace(",", "."))]


def without_codes(values: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Numbers with NaN for the declared missing codes, as integers if they all are."""
    values = np.where(np.isin(values, numeric_codes(options.missing)), np.nan, values)
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if whole else values


@dataclass(frozen=True)
class _Scan:
    """A column with its gaps as nulls. `digits` is it without units; `fits` marks its numbers, by decimal mark."""

    cells: pa.Array
    digits: pa.Array
    changes: list[str]
    markers: list[str]
    fits: dict[str, np.ndarray]

    @classmethod
    def of(cls, raw: pa.Array, options: ReadOptions) -> "_Scan":
        cells = trim(raw).fill_null("")
        declared = [code.lower() for code in options.missing]
        digits, changes = cells, list[str]()
        fits = {".": matches(cells, NUMBER), ",": matches(cells, rf"[+-]?[0-9]+|{_EITHER_WAY}")}
        gaps = np.zeros(len(cells), dtype=bool)
        if declared or not fits["."].all():
            gaps = is_among(cells, [*NUMERIC_GAPS, *declared])
        if not (fits["."] | gaps).all() or gaps.all():
            cells = _one_spelling(cells)
            digits, changes = _undecorated(pc.replace_substring(cells, "−", "-"), gaps)
            fits = {mark: matches(digits, _spelling(mark)) for mark in ".,"}
            numbers = fits["."] | fits[","]
            narrow = is_among(cells, [*GAPS, *declared])
            if not numbers.any() or ((~numbers & ~gaps).any() and 2 * numbers.sum() < (~narrow).sum()):
                gaps = narrow
        markers = [marker for marker in cells.filter(gaps).unique().to_pylist() if marker]
        fits = {mark: fit & ~gaps for mark, fit in fits.items()}
        return cls(pc.if_else(gaps, None, cells), pc.if_else(gaps, None, digits), changes, markers, fits)

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.null_count

    @property
    def numeric(self) -> bool:
        return 2 * (self.fits["."] | self.fits[","]).sum() >= self.filled

    @property
    def decimal(self) -> str | None:
        """The decimal mark under which more of the column is numbers."""
        lead = int(self.fits["."].sum()) - int(self.fits[","].sum())
        return None if lead == 0 or not self.numeric else "." if lead > 0 else ","


def _undecorated(cells: pa.Array, gaps: np.ndarray) -> tuple[pa.Array, list[str]]:
    """Numbers without a unit or currency that every cell has, and with their minus sign in front."""
    changes, filled = [], cells.filter(~gaps)
    if len(filled) and (found := re.search(f"{_UNIT_IN_CELL}|[{_SYMBOLS}] ?", filled[0].as_py()[:100])):
        unit = found[0].strip()
        bare = trim(pc.replace_substring_regex(cells, f"^(-?){re.escape(unit)} ?| ?{re.escape(unit)}$", r"\1"))
        if pc.all(pc.match_substring(filled, unit)).as_py() and is_number(bare)[~gaps].mean() >= 0.5:
            cells, changes = bare, [f"The unit {unit} dropped"]
    if matches(cells, _LEDGER_NEGATIVE).any():
        signed = pc.replace_substring_regex(cells, f"^(?:{_LEDGER_NEGATIVE})$", r"-\1\2")
        if is_number(signed)[~gaps].all():
            cells, changes = signed, [*changes, "Brackets or a final minus read as negative"]
    return cells, changes


def _settle(name: str, scan: _Scan, in_file: Counter[str], delimiter: str | None, remarks: Remarks) -> str:
    """The decimal mark of a column that does not show its own, such as one with only '1,234' and '12'."""
    doubtful = scan.digits.filter(matches(scan.digits, _EITHER_WAY))
    if not len(doubtful) or not scan.numeric:
        return "."
    example = doubtful[0].as_py()
    mark = example[-4]
    if in_file:
        decimal = max(",." if delimiter == ";" else ".,", key=in_file.__getitem__)
        usual = decimal == mark or 2 * len(doubtful) < scan.filled or (mark == "," and delimiter == ",")
        certain = usual and len(in_file) == 1
    else:
        decimal = "." if delimiter in (",", None) else mark
        certain = mark == "." and delimiter in (",", None, "space")
    if not certain:
        readings = [example.replace(mark, "."), example.replace(mark, "")]
        taken, other = readings if decimal == mark else readings[::-1]
        message = (
            f"In {quote(name)}, {quote(example)} was read as {taken}, but could mean {other}. "
            f"If it does, change the setting 'decimal' to '{_OTHER_MARK[decimal]}'."
        )
        remarks.ambiguities.append(Ambiguity(message, "decimal", (decimal, _OTHER_MARK[decimal]), (name,)))
    return decimal


def _convert(scan: _Scan, decimal: str, options: ReadOptions) -> tuple[pd.Series, list[str]]:
    """The typed column, and what was done to it."""
    if not scan.numeric:
        words = set(pc.utf8_lower(scan.cells.drop_null().unique()).to_pylist())
        for true, false in _TRUTHS:
            if words == {true, false} or (words < {true, false} and len(true) > 1):
                ones = pc.equal(pc.utf8_lower(scan.cells), true).cast(pa.float64()).to_numpy(zero_copy_only=False)
                return pd.Series(without_codes(ones, ReadOptions())), ["TRUE and FALSE read as 1 and 0"]
        return scan.cells.to_pandas(), []

    fits, report = scan.fits[decimal], list(scan.changes)
    text = pc.if_else(fits, scan.digits, None)
    separator = rf"[^0-9eE+\-{decimal}]"
    if pc.any(pc.match_substring_regex(text, separator)).as_py():
        text = pc.replace_substring_regex(text, separator, "")
        report.append("Thousands separators")
    if decimal == "," and pc.any(pc.match_substring(text, ",")).as_py():
        text = pc.replace_substring(text, ",", ".")
        report.append("Decimal commas")
    values = without_codes(text.cast(pa.float64()).to_numpy(zero_copy_only=False), options)
    # Codes with leading zeros, or too long for a float, keep their spelling. They still serve as numbers.
    codes = matches(text, r"0[0-9]+|[0-9]{16,}").any() and matches(text, "[0-9]+")[fits].all()
    if fits.sum() == scan.filled and not codes:
        return pd.Series(values), report
    return pc.if_else(fits, pc.if_else(np.isnan(values), None, text), scan.cells).to_pandas(), report


def _one_spelling(cells: pa.Array) -> pa.Array:
    """Accents composed, and no-break spaces and full-width characters as their plain forms."""
    if pc.all(pc.string_is_ascii(cells)).as_py():
        return cells
    coded = cells.dictionary_encode()
    plain = [unicodedata.normalize("NFC", text).translate(_KEYBOARD_FORMS) for text in coded.dictionary.to_pylist()]
    return trim(pa.array(plain, pa.string())).take(coded.indices)


def _flag_padding(name: str, raw: pa.Array, remarks: Remarks) -> None:
    spellings = raw.drop_null().unique()
    counts = pc.value_counts(trim(spellings))
    merged = counts.field("values").filter(pc.greater(counts.field("counts"), 1)).to_pylist()
    if merged := [text for text in merged if text]:
        remarks.warnings.append(
            f"In {quote(name)}, labels that differ only in the spaces around them were merged: {quoted(merged, 5)}."
        )
