"""A column in which some cells are bounds, such as '<0.5', or say only that nothing was detected."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.remarks import Remarks
from r2d2core.tables.cells import NUMBER, type_columns
from r2d2core.tables.table import Table
from r2d2core.tables.values import Numbers, read_numbers

_UNDETECTED = r"n\.? ?d\.?|b\.?d\.?l?\.?|b[lq][lq]|l?lo[dqr]|m?dl|rl|not detected|non-?detect"
_BOUND = rf"(?i)^(?:(?:{_UNDETECTED}) ?)?\(?(?P<sign>[<>]=?|=[<>]|[≤≥⩽⩾≦≧]) *(?P<limit>[-+−.,0-9][^()]*)\)?$"
_BELOW = "[<≤⩽≦]"


@dataclass(frozen=True, eq=False)
class Bounded:
    """`numbers` has each value or limit, and `side` is -1 below a limit and 1 above it.

    bare: the cells that are below a limit which they do not state. Their number is NaN.
    doubts: sentences about limits that could be read in two ways.
    """

    numbers: Numbers
    side: Ints
    bare: np.ndarray
    doubts: tuple[str, ...] = ()


def read_bounded(table: Table, name: str) -> Bounded:
    numbers, side = read_numbers(table, name), np.zeros(len(table), np.int64)
    if not numbers.unreadable.any():
        return Bounded(numbers, side, side != 0)
    text = table.column(name).astype("string").str.strip().mask(numbers.missing)
    bare = text.str.fullmatch(rf"(?i)(?:{_BELOW}=? *)?(?:{_UNDETECTED})", na=False).to_numpy(bool)
    parts = text.str.extract(_BOUND)
    stated = parts["sign"].notna().to_numpy()
    side[stated] = 1
    side[bare | parts["sign"].str.contains(_BELOW, na=False).to_numpy(bool)] = -1
    # A column of mostly numbers has had those put in one spelling. Any other is still as it was written.
    mostly_numbers = 2 * np.isfinite(numbers.values).sum() >= (~numbers.missing).sum()
    unread = stated if mostly_numbers else stated | text.str.contains("[0-9]", na=False).to_numpy(bool)
    values, doubts = numbers.values.copy(), tuple[str, ...]()
    if unread.any():
        values[unread], doubts = _as_numbers(table, name, parts["limit"].fillna(text)[unread])
    return Bounded(Numbers(name, values, numbers.missing), side, bare, doubts)


def has_bounds(table: Table, name: str) -> bool:
    return bool(read_bounded(table, name).side.any())


def _as_numbers(table: Table, name: str, cells: pd.Series) -> tuple[Floats, tuple[str, ...]]:
    """By the rules of any column. Where the cells do not show their decimal mark, the rest of the file may."""
    columns, remarks = {name: pa.array(cells.tolist(), pa.string())}, Remarks()
    if any(note.startswith("Decimal commas") for note in table.notes):
        columns[f"beside {name}"] = pa.array(["0,5"])
    typed = type_columns(columns, table.options, remarks)[name].astype("string")
    values = typed.where(typed.str.fullmatch(NUMBER, na=False)).to_numpy(dtype=object, na_value=np.nan).astype(float)
    return np.where(np.isfinite(values), values, np.nan), tuple(doubt.message for doubt in remarks.ambiguities)
