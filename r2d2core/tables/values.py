"""One column of a table, taken as numbers or as labels."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.text import name_cells, quote
from r2d2core.tables.cells import NUMBER, NUMERIC_GAPS
from r2d2core.tables.table import Table, plain

_MEASUREMENT = rf"(?i)(?:[<>≤≥~]=? ?)?{NUMBER}|[<>] ?(?:lo[dq]|dl|rl)|n\.?d\.?|b\.?d\.?l?\.?|lo[dq]|tr(?:ace|\.)?"
_IDENTIFIER_NAME = re.compile(
    r"(?i:(^|[\W_])(id|no|nr|number|key|code|fips|geoid)$|^(f|o|object|sample|site|row)id$)|[a-z]I[Dd]$"
)
_ANSWERS = (("t", "f"), ("yes", "no"), ("present", "absent"), ("positive", "negative"))
_MANY_NUMBERS = 20
"""A text column with this many different numbers holds measurements, whatever else it holds."""


@dataclass(frozen=True, eq=False)
class Grouping:
    """A factor: row i belongs to `levels[codes[i]]`."""

    name: str
    levels: tuple[str, ...]
    codes: Ints

    @property
    def labels(self) -> np.ndarray:
        """Each row's level, or '' for a gap."""
        return np.array([*self.levels, ""], dtype=object)[self.codes]


@dataclass(frozen=True, eq=False)
class Numbers:
    """`values` is NaN both where a cell is `missing` and where it is `unreadable` as a finite number."""

    name: str
    values: Floats
    missing: np.ndarray

    @property
    def unreadable(self) -> np.ndarray:
        return np.isnan(self.values) & ~self.missing


def read_numbers(table: Table, name: str) -> Numbers:
    column = table.column(name)
    missing = column.isna().to_numpy()
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(dtype=float)
    else:
        text = column.astype("string")
        missing = missing | text.str.lower().isin(NUMERIC_GAPS).to_numpy(dtype=bool)
        values = text.where(text.str.fullmatch(NUMBER, na=False)).to_numpy(dtype=object, na_value=np.nan).astype(float)
        if np.isnan(values).all():
            values = _answers(text.mask(missing).str.lower())
    return Numbers(name, np.where(np.isfinite(values), values, np.nan), missing)


def _answers(words: pd.Series) -> Floats:
    """1 and 0 for a column of nothing but yes and no; otherwise NaN."""
    found = set(words.dropna())
    for yes, no in _ANSWERS:
        if found <= {yes, no}:
            return words.astype(object).map({yes: 1.0, no: 0.0}).to_numpy(dtype=float)
    return np.full(len(words), np.nan)


def require_numbers(table: Table, numbers: Numbers, used: np.ndarray, remedy: str = "") -> Floats:
    """The values in the rows `used`, or an error that names the cells that are no numbers."""
    bad = numbers.unreadable & used
    if bad.any():
        cells = name_cells(table.rows[bad], table.column(numbers.name).to_numpy(dtype=object)[bad])
        raise InputError(
            f"{quote(numbers.name)} should hold numbers, but has {cells}. Replace each with a number, or list it in "
            f"the setting 'missing' to leave those rows out.{remedy}"
        )
    return numbers.values[used]


def read_labels(table: Table, name: str) -> Grouping:
    """A column as a factor, with the code -1 for a gap. Levels are in natural order, or a Categorical's own."""
    column = table.column(name)
    ordered = isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_numeric_dtype(column)
    codes, found = pd.factorize(column, sort=ordered)
    levels = [label(value) for value in found]
    if not ordered:
        order = sorted(range(len(levels)), key=lambda code: _natural(levels[code]))
        levels, codes = [levels[code] for code in order], np.append(np.argsort(order), -1)[codes]
    return Grouping(name, tuple(levels), codes.astype(np.int64))


def label(value: object) -> str:
    """A cell as text. 3.0 is '3'."""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def loose_label(text: str) -> str:
    """What two spellings of one label share: ' Ab' and 'ab', or '007' and '7.0'."""
    text = plain(text)
    return label(float(text)) if len(text) < 16 and re.fullmatch(NUMBER, text) else text


def match_labels(labels: tuple[str, ...], known: tuple[str, ...]) -> np.ndarray:
    """Each label's position in `known`, or -1. Without an exact match, a single loose one counts."""
    exact = {text: position for position, text in enumerate(known)}
    loose: dict[str, int] = {}
    for position, key in enumerate(map(loose_label, known)):
        loose[key] = -1 if key in loose else position
    return np.array([exact[text] if text in exact else loose.get(loose_label(text), -1) for text in labels], np.int64)


def holds_measurements(column: pd.Series) -> bool:
    """Whether a column is meant to be numeric, even if some cells are like '<0.5'."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if pd.api.types.is_numeric_dtype(column):
        return True
    text = column.dropna().astype("string")
    measured = text[text.str.fullmatch(_MEASUREMENT)]
    with_digits = measured[measured.str.contains("[0-9]")].nunique()
    return with_digits > 0 and (2 * len(measured) >= len(text) or with_digits >= _MANY_NUMBERS)


def named_like_identifier(name: str) -> bool:
    return name != "NO" and bool(_IDENTIFIER_NAME.search(name))


def is_serial(values: Floats) -> bool:
    """Whether these are whole numbers, all different."""
    return bool((values == np.round(values)).all()) and len(np.unique(values)) == len(values)


def _natural(text: str) -> tuple[str, str]:
    """A sort key that puts 'plot 2' before 'Plot 10'."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text.casefold()), text
