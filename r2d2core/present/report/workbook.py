"""A report's tables as an xlsx workbook, with numbers unrounded and text that is never taken for a formula."""

import io
import math
from collections.abc import Sequence

import pandas as pd
import xlsxwriter

from r2d2core.present.report.blocks import Listing

_MOST_ROWS, _MOST_COLUMNS = 1_048_575, 16_384
"""Of a sheet, below its heading."""


def workbook_bytes(listings: Sequence[Listing]) -> bytes:
    """A sheet for each table. A longer one than a sheet can hold carries on in the next."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for listing in listings:
            for part, start in enumerate(range(0, max(len(listing.frame), 1), _MOST_ROWS), start=1):
                frame = listing.frame.iloc[start : start + _MOST_ROWS, :_MOST_COLUMNS]
                sheet = book.add_worksheet(f"{listing.name} {part}" if part > 1 else listing.name)
                sheet.freeze_panes(1, 0)
                for column, (name, values) in enumerate(frame.items()):
                    texts = [] if values.dtype.kind in "iufb" else values.head(200)
                    sheet.set_column(
                        column, column, min(2 + max(len(str(text)) for text in [name, " " * 9, *texts]), 60)
                    )
                    sheet.write_string(0, column, str(name), bold)
                for row, cells in enumerate(frame.itertuples(index=False), start=1):
                    for column, value in enumerate(cells):
                        if isinstance(value, bool):
                            sheet.write_boolean(row, column, value)
                        elif isinstance(value, int | float) and math.isfinite(value):
                            sheet.write_number(row, column, value)
                        elif not pd.isna(value) and value != "":
                            sheet.write_string(row, column, str(value))
    return content.getvalue()
