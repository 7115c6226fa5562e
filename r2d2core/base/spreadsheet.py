"""Tables for people to open in a spreadsheet, where text that looks like a formula would be run."""

import re
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_MANY_ROWS = 10_000
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def as_text(value: Any) -> Any:
    """Text that starts like a formula gets a leading apostrophe. Numbers, negative ones too, are left alone."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 CSV without the index, with every name and label passed through `as_text`."""
    if len(frame) >= _MANY_ROWS and frame.shape[1] > 1 and all(_is_plain(column) for _, column in frame.items()):
        pieces = (frame.iloc[top : top + _MANY_ROWS] for top in range(0, len(frame), _MANY_ROWS))
        return b"".join([csv_bytes(frame.iloc[:0]), *map(_lines, pieces)])
    safe = frame.rename(columns=as_text)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(as_text))
    # The writer quotes only the line breaks that it uses itself, so both kinds must be in its terminator.
    return safe.to_csv(index=False, lineterminator="\r\n").encode()


def _is_plain(column: pd.Series) -> bool:
    labels = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    return column.dtype in (np.float64, np.int64) or pd.api.types.infer_dtype(labels) == "string"


def _lines(frame: pd.DataFrame) -> bytes:
    """The rows as pandas would write them, in a tenth of the time."""
    import pyarrow.compute

    lines = pyarrow.compute.binary_join_element_wise(*(_spelled(column) for _, column in frame.items()), ",")
    return "\r\n".join([*lines.to_pylist(), ""]).encode()


def _spelled(column: pd.Series) -> Any:
    """An Arrow array of its cells. Arrow spells whole, tiny and huge floats differently, so NumPy does those."""
    import pyarrow.compute

    if column.dtype not in (np.float64, np.int64):
        codes, labels = pd.factorize(column)
        cells = (as_text(str(label)) for label in labels)
        quoted = ['"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell for cell in cells]
        return pyarrow.array(["", *quoted]).take(codes + 1)
    values = column.to_numpy()
    texts, size = pyarrow.array(values).cast(pyarrow.string()), np.abs(values)
    if column.dtype == np.int64:
        return texts
    differs = ~((size >= 1e-4) & (size < 1e9) & (values != np.trunc(values)))
    others = np.where(np.isnan(values[differs]), "", values[differs].astype(str))
    return pyarrow.compute.replace_with_mask(texts, differs, pyarrow.array(others.tolist(), pyarrow.string()))
