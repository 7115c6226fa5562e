"""What a report is made of. All text is plain; each writer escapes it for its own format."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from matplotlib.figure import Figure

from r2d2core.base.text import number

MOST_PRINTED_ROWS = 200
_FORMS = {"ESS": "{:,.0f}", "Tail ESS": "{:,.0f}", "R-hat": "{:.3f}", "P(> 0)": "{:.3f}"}


@dataclass(frozen=True)
class Text:
    text: str
    kind: Literal["paragraph", "note", "warning", "code"] = "paragraph"


@dataclass(frozen=True)
class Bullets:
    items: tuple[str, ...]


@dataclass(frozen=True)
class Facts:
    entries: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Listing:
    """A table. `name` is that of its sheet. One that is not `printed` goes into the workbook alone."""

    name: str
    caption: str
    frame: pd.DataFrame
    printed: bool = True

    @property
    def numeric(self) -> list[bool]:
        return [dtype.kind in "iuf" for dtype in self.frame.dtypes]

    @property
    def full_caption(self) -> str:
        cut = f" These are the first {MOST_PRINTED_ROWS} of {len(self.frame):,} rows; the workbook has them all."
        return self.caption + cut if len(self.frame) > MOST_PRINTED_ROWS else self.caption

    def cells(self) -> list[list[str]]:
        """The rows to print, with numbers rounded for reading."""
        rows = self.frame.head(MOST_PRINTED_ROWS).itertuples(index=False)
        return [[_cell(name, value) for name, value in zip(self.frame.columns, row, strict=True)] for row in rows]


@dataclass(frozen=True)
class Picture:
    """`name` is the stem of its file. It is drawn only when a format needs it."""

    name: str
    caption: str
    draw: Callable[[], Figure]


Block = Text | Bullets | Facts | Listing | Picture
Sections = dict[str, list[Block]]


def _cell(column: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if value != value else _FORMS[column].format(value) if column in _FORMS else number(value)
