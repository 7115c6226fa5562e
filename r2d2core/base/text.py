"""Numbers, names and lists as they are written for people."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_LONGEST_QUOTE = 60


def quote(value: object) -> str:
    text = str(value)
    return f"'{text}'" if len(text) <= _LONGEST_QUOTE else f"'{text[:_LONGEST_QUOTE]}…'"


def listing(items: Sequence[Any] | np.ndarray, most: int = 8, total: int | None = None, last: str = "and") -> str:
    """'a, b and c', or 'a, b and 7 more'."""
    shown = [str(item) for item in items[:most]]
    if (rest := (len(items) if total is None else total) - len(shown)) > 0:
        shown.append(f"{rest:,} more")
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(items: Iterable[object], most: int = 8) -> str:
    return listing([quote(item) for item in items], most)


def name_rows(rows: Sequence[int] | np.ndarray, most: int = 8) -> str:
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(rows, most)}"


def name_cells(rows: np.ndarray, values: np.ndarray, most: int = 5) -> str:
    """Such as "'<0.5' in row 7 and 'n.d.' in row 12"."""
    shown = [f"{value:.10g}" if isinstance(value, float) else quote(value) for value in values[:most]]
    return listing([f"{value} in row {row}" for value, row in zip(shown, rows, strict=False)], most, len(rows))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float) -> str:
    """Three significant digits, with an exponent only for the very small and the very large.

    What would round to 1 gets five, since it may be a ratio whose whole meaning is in its distance from 1.
    """
    if not math.isfinite(value):
        return "not available" if math.isnan(value) else "infinite"
    rounded = float(f"{value:.3g}")
    if rounded == 1:
        return f"{value:.5g}"
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e9 else f"{rounded:.3g}"


def percent(fraction: float) -> str:
    """Never 0% or 100%, which a finite sample of draws cannot show."""
    return "over 99%" if fraction > 0.99 else "under 1%" if fraction < 0.01 else f"{fraction:.0%}"


def duration(seconds: float) -> str:
    """A rough length of time, in the largest unit that gives two or more."""
    unit, length = next((pair for pair in (("hour", 3600), ("minute", 60)) if seconds >= 2 * pair[1]), ("second", 1))
    return counted(max(1, round(seconds / length)), unit)
