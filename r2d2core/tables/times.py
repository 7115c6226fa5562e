"""One column of a table, taken as times: years, plain numbers, months or dates.

The spellings are matched here because the general parsers guess cell by cell. They read 12/01 and 13/01 of one column
in different orders, and fill in from today's date whatever a cell leaves out.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Ambiguity
from r2d2core.base.text import name_cells, quote
from r2d2core.tables.cells import NUMBER, NUMERIC_GAPS
from r2d2core.tables.table import Table
from r2d2core.tables.values import label

DateOrder = Literal["dmy", "mdy", "ymd"]
Unit = Literal["unit", "year", "month", "day"]

_EPOCH = datetime.datetime(1970, 1, 1)
_DAY = datetime.timedelta(days=1)
_YEARS = (1600, 2200)
"""Numbers that all lie between these are years."""
_LAST_CENTURY = 69
"""A year of two digits is in the 1900s from here on, as in POSIX."""
ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EXAMPLES = {"unit": "12.5", "year": "2021", "month": "2021-03", "day": "2021-03-25"}
_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_CLOCK = re.compile(
    r"[t ,:_]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
_FILLERS = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])"
_TIME_NAME = re.compile(r"(?i)(^|[\W_])(year|yr|date|datum|time|timestamp|month|week|jahr|annee|ano|fecha)($|[\W_])")


@dataclass(frozen=True)
class TimeScale:
    """How a column's times became numbers. It is frozen at the fit, so that new rows are read alike.

    unit: what a difference of 1 is. Days count from 1970-01-01 and months from January 1970. Years, and plain numbers
        ("unit"), are themselves.
    order: of the parts of a date such as 03/04/2021, if the column had any such.
    """

    unit: Unit = "unit"
    order: DateOrder | None = None

    @property
    def dated(self) -> bool:
        return self.unit in ("month", "day")

    def label(self, value: float) -> str:
        """A time as text that `read` takes back, such as '2021', '2021-03', '2021-03-25' or '2021-03-25 14:30'."""
        if not self.dated:
            return f"{value:.15g}"
        if self.unit == "month":
            year, month = divmod(round(value), 12)
            return f"{_EPOCH.year + year:04d}-{month + 1:02d}"
        moment = _EPOCH + datetime.timedelta(seconds=round(value * _DAY.total_seconds()))
        return moment.isoformat(" ").removesuffix(":00").removesuffix(" 00:00")

    def labels(self, values: Floats | Sequence[float]) -> tuple[str, ...]:
        return tuple(self.label(float(value)) for value in values)

    def read(self, times: Sequence[object]) -> Floats:
        """Times that someone typed, on this scale."""
        values = [_on_scale(_as_text(time), self) for time in times]
        for time, value in zip(times, values, strict=True):
            if np.isnan(value):
                raise InputError(f"{quote(time)} is not a time like those of the fit. Write it like {self.example}.")
        return np.array(values, dtype=float)

    @property
    def example(self) -> str:
        return _EXAMPLES[self.unit]


@dataclass(frozen=True, eq=False)
class Times:
    """`values` is NaN both where a cell is `missing` and where it is `unreadable`."""

    name: str
    values: Floats
    missing: np.ndarray
    scale: TimeScale
    notes: tuple[str, ...] = ()
    ambiguity: Ambiguity | None = None

    @property
    def unreadable(self) -> np.ndarray:
        return np.isnan(self.values) & ~self.missing


def read_times(table: Table, name: str, order: DateOrder | None = None, scale: TimeScale | None = None) -> Times:
    """A column as times. `order` is the setting 'date_order'; new rows pass the fit's `scale` in its place."""
    codes, found = pd.factorize(table.column(name))
    texts = [_as_text(value) for value in found]
    gaps = np.array([text in NUMERIC_GAPS for text in texts] + [True])
    filled = [text for text, gap in zip(texts, gaps, strict=False) if not gap]
    ambiguity = None
    if scale is None or scale.order is None:
        unit = _unit(filled) if scale is None else scale.unit
        if order is None and unit == "day":
            order, ambiguity = _order(name, filled, table)
        scale = TimeScale(unit, order)
    values = np.array([_on_scale(text, scale) for text in texts] + [np.nan])
    notes = []
    if scale.dated and (known := np.flatnonzero(np.isfinite(values))).size:
        taken = scale.label(values[known[-1]])
        if taken != texts[known[-1]]:
            notes.append(f"{quote(name)} holds dates: {quote(label(found[known[-1]]))} was read as {taken}.")
    return Times(name, values[codes], gaps[codes], scale, tuple(notes), ambiguity)


def require_times(table: Table, times: Times, used: np.ndarray) -> Floats:
    """The times in the rows `used`, or an error that names the cells that are none."""
    bad = times.unreadable & used
    if bad.any():
        cells = name_cells(table.rows[bad], table.column(times.name).to_numpy(dtype=object)[bad])
        order = times.scale.order
        reading = f" Dates were read with the {ORDER_WORDS[order]} (the setting 'date_order')." if order else ""
        raise InputError(
            f"{quote(times.name)} should hold times, but has {cells}.{reading} Write each like "
            f"{times.scale.example}, or list it in the setting 'missing' to leave those rows out."
        )
    return times.values[used]


def looks_like_times(table: Table, name: str) -> bool:
    """Whether a column holds dates, or numbers under a name such as 'year', with more than one time."""
    head = [_as_text(value) for value in table.column(name).dropna().unique()[:50]]
    if len(head) < 2:
        return False
    if all(re.fullmatch(NUMBER, text) for text in head):
        return bool(_TIME_NAME.search(name))
    readable = [any(_moment(text, order) for order in ORDER_WORDS) for text in head]
    return 2 * sum(readable) > len(head)


def time_columns(table: Table) -> list[str]:
    """Those that look like times, with columns of dates first."""
    found = [name for name in table.columns if looks_like_times(table, name)]
    return sorted(found, key=lambda name: pd.api.types.is_numeric_dtype(table.frame[name]))


class _Moment(NamedTuple):
    """`whole_month` if the cell named no day."""

    when: datetime.datetime
    whole_month: bool


def _as_text(value: object) -> str:
    """Lower case, without accents."""
    text = unicodedata.normalize("NFKD", label(value)).casefold().strip()
    return "".join(letter for letter in text if not unicodedata.combining(letter))


def _unit(texts: list[str]) -> Unit:
    """The unit of most cells. Numbers are dates only if most are like 20210325, or all like 202103."""
    numbers = [float(text) for text in texts if re.fullmatch(NUMBER, text)]
    if 2 * sum(bool(re.fullmatch(rf"{_COMPACT}[0-3]\d", text)) for text in texts) > len(texts):
        return "day"
    if texts and all(re.fullmatch(_COMPACT, text) for text in texts):
        return "month"
    if 2 * len(numbers) >= len(texts):
        return "year" if all(_YEARS[0] <= number <= _YEARS[1] for number in numbers) else "unit"
    moments = [moment for text in texts if (moment := _moment(text, "dmy") or _moment(text, "mdy"))]
    return "month" if 2 * sum(moment.whole_month for moment in moments) > len(moments) else "day"


def _order(name: str, texts: list[str], table: Table) -> tuple[DateOrder | None, Ambiguity | None]:
    """The order that reads the most cells. Among equals it is the one with the most even gaps, and the user is told."""
    texts = [text for text in texts if re.match(r"\d\d?[-/. ]+\d\d?[-/. ]+\d", _FILLERS.sub("", text).strip(" ,."))]
    if not texts:
        return None, None
    orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
    read = {order: np.array([_on_scale(text, TimeScale("day", order)) for text in texts]) for order in orders}
    most = max(np.isfinite(values).sum() for values in read.values())
    equals = [order for order in orders if np.isfinite(read[order]).sum() == most]
    taken = min(equals, key=lambda order: (order == "ymd", _unevenness(read[order])))
    others = [order for order in equals if not np.array_equal(read[order], read[taken], equal_nan=True)]
    if not others:
        return taken, None
    at = int(np.argmax(np.nan_to_num(np.abs(read[taken] - read[others[0]])) > 0))
    first, second = (_in_words(read[order][at]) for order in (taken, others[0]))
    message = (
        f"In {quote(name)}, {quote(texts[at])} was read as {first}, but could mean {second}. "
        f"If it does, change the setting 'date_order' to '{others[0]}'."
    )
    return taken, Ambiguity(message, "date_order", (taken, *others), (table.find(name),))


def _unevenness(days: Floats) -> int:
    """The longest gap in median gaps, rounded so that months of 28 and 31 days count as even."""
    gaps = np.diff(np.unique(days[np.isfinite(days)]))
    return round(gaps.max() / np.median(gaps)) if len(gaps) else 1


def _in_words(days: float) -> str:
    if np.isnan(days):
        return "no date"
    when = _EPOCH + float(days) * _DAY
    return f"{when.day} {_MONTH_NAMES[when.month - 1].split()[0].title()} {when.year}"


def _on_scale(text: str, scale: TimeScale) -> float:
    """NaN if the text is no time of this kind. On a scale of months, a date counts as its month."""
    if not scale.dated:
        return float(text) if re.fullmatch(NUMBER, text) and np.isfinite(float(text)) else np.nan
    moment = _moment(text, scale.order)
    if moment is None:
        return np.nan
    if scale.unit == "month":
        return 12.0 * (moment.when.year - _EPOCH.year) + moment.when.month - 1
    return np.nan if moment.whole_month else (moment.when - _EPOCH) / _DAY


def _moment(text: str, order: str | None) -> _Moment | None:
    clock = _CLOCK.search(text)
    parts = _calendar(text[: clock.start()] if clock else text, order)
    if parts is None or len(parts[0]) not in (2, 4):
        return None
    year = int(parts[0])
    if len(parts[0]) == 2:
        year += 1900 if year >= _LAST_CENTURY else 2000
    try:
        when = datetime.datetime(year, int(parts[1]), int(parts[2] or 1))
        return _Moment(when + _since_midnight(clock) if clock else when, not parts[2])
    except (ValueError, OverflowError):
        return None


def _calendar(text: str, order: str | None) -> tuple[str, str, str] | None:
    """The digits of the year, the month and the day, which is '' if there is none."""
    if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        return found[1], found[2], found[3] or ""
    if found := re.fullmatch(r"(\d{4})[- ]?q([1-4])", text):
        return found[1], str(3 * int(found[2]) - 2), ""
    text = _FILLERS.sub(" ", text)
    if re.search(r"[^a-z0-9\-/.,' 年月日]", text):
        return None
    digits, words = re.findall(r"[0-9]+", text), re.findall(r"[a-z]+", text)
    if words:
        month = _month_number(words[0])
        if month is None or len(words) > 1 or len(digits) not in (1, 2):
            return None
        if len(digits) == 1:  # 'Mar-21' may be a month or a day, so a month needs its year in full.
            return (digits[0], month, "") if len(digits[0]) == 4 else None
        year, day = digits if len(digits[0]) == 4 or order == "ymd" else digits[::-1]
        return year, month, day
    if len(digits) == 2 and 4 in map(len, digits):
        month, year = sorted(digits, key=len)
        return year, month, ""
    if len(digits) != 3 or (order := "ymd" if len(digits[0]) == 4 else order) is None:
        return None
    return digits[order.index("y")], digits[order.index("m")], digits[order.index("d")]


def _month_number(word: str) -> str | None:
    """From a month's name or its first three letters or more, in the main languages of western Europe."""
    months = [at for at, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return str(months[0]) if len(months) == 1 and len(word) >= 3 else None


def _since_midnight(clock: re.Match[str]) -> datetime.timedelta:
    """In UTC, if the cell gives an offset."""
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), float((clock["second"] or "0").replace(",", "."))
    if hour > (12 if clock["half"] else 24) or minute > 59 or second >= 61:
        raise ValueError("No clock shows this.")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    offset = datetime.timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
    return datetime.timedelta(hours=hour, minutes=minute, seconds=second) - (
        -offset if clock["sign"] == "-" else offset
    )
