"""Tables for people to open in a spreadsheet, where text that looks like a formula would be run."""

import re
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_MANY_ROWS = 10_000
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def as_text(value: Any) -> Any:
    """Text that starts like a formula gets a leading apostrophe. Numbers, negative ones too, are left alone."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 CSV without the index, with every name and label passed through `as_text`."""
    safe = frame.rename(columns=as_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype == np.float64 and len(safe) >= _MANY_ROWS:
            safe.isetitem(position, pd.Series(_spelled(safe.iloc[:, position].to_numpy()), safe.index, object))
        elif not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(as_text))
    # The writer quotes only the line breaks that it uses itself, so both kinds must be in its terminator.
    return safe.to_csv(index=False, lineterminator="\r\n").encode()


def _spelled(values: np.ndarray) -> np.ndarray:
    """As pandas would write them, in a fifth of the time. Arrow differs in whole, tiny and huge numbers."""
    import pyarrow

    texts, size = pyarrow.array(values).cast(pyarrow.string()).to_numpy(zero_copy_only=False), np.abs(values)
    differs = ~((size >= 1e-4) & (size < 1e9) & (values != np.trunc(values)))
    texts[differs] = np.where(np.isnan(values[differs]), "", values[differs].astype(str))
    return texts
