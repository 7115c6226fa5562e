"""Tables for people to open in a spreadsheet, where text that looks like a formula would be run."""

import re
from typing import Any

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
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
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(as_text))
    # The writer quotes only the line breaks that it uses itself, so both kinds must be in its terminator.
    return safe.to_csv(index=False, lineterminator="\r\n").encode()
