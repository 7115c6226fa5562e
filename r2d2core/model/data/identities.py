"""A response that was computed from other columns, such as a prevalence beside its positives and trials."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.text import listing, quote, quoted
from r2d2core.model.families import FAMILIES
from r2d2core.model.families.binomial import Binomial
from r2d2core.model.families.poisson import Poisson
from r2d2core.model.remedy import Remedy
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.table import Table
from r2d2core.tables.values import holds_measurements, read_numbers

_EXACT, _ROUNDED, _ADJUSTED = 1e-9, 1e-4, 0.01
"""The part of the response's variance that may be left: by arithmetic, by rounding, and by adjusting a rate for age."""
_GAIN = 10
"""A ratio or product must leave this many times less than a plain regression on its two columns does."""
_FEWEST_ROWS, _MOST_ROWS = 10, 2000
_MOST_COLUMNS = 40


@dataclass(frozen=True)
class Identity:
    """`formula` gives the response from `columns`. For a count over its size, `counts` is the model of that count."""

    response: str
    columns: tuple[str, ...]
    formula: str
    exact: bool
    counts: dict[str, str] | None = None

    @property
    def clause(self) -> str:
        return f"{quote(self.response)} is {'' if self.exact else 'almost '}exactly {self.formula}"

    @property
    def remedy(self) -> Remedy | None:
        if self.counts is None:
            return None
        title, (count, size) = FAMILIES[self.counts["family"]].words.title, map(quote, self.columns)
        sentence = f"The {title} family models {count} itself, and gives more weight to rows where {size} is large."
        return Remedy(sentence, f"Use the {title} family", self.counts)


def identity_warning(table: Table, spec: ModelSpec) -> str | None:
    if (identity := identity_in_model(table, spec)) is None:
        return None
    sentences = [f"{identity.clause}."]
    if used := [name for name in identity.columns if name in spec.all_covariates]:
        sentences.append(f"Take {quoted(used)} out of the covariates, or the response explains itself.")
    if remedy := identity.remedy:
        settings = listing([f"the {name} to {quote(value)}" for name, value in remedy.changes.items()])
        sentences.append(f"{remedy.sentence} Set {settings}.")
    return " ".join(sentences)


def identity_in_model(table: Table, spec: ModelSpec) -> Identity | None:
    """An identity among the columns in use, or else a measured response that is a count over its size."""
    family, table = FAMILIES[spec.family], some_rows(table)
    response = read_numbers(table, spec.response).values
    size = family.size_column(spec)
    used = numeric_columns(table, [*spec.all_covariates, *([size] if size else [])])
    others = [name for name in table.columns if name != table.find(spec.response)]
    every = {} if family.discrete else numeric_columns(table, others)
    return find_identity(spec.response, response, used) or next(_rates(spec.response, response, every), None)


def some_rows(table: Table) -> Table:
    """Evenly spaced rows, enough to tell an identity from chance."""
    return table if len(table) <= _MOST_ROWS else table.take(slice(None, None, -(-len(table) // _MOST_ROWS)))


def numeric_columns(table: Table, names: list[str]) -> dict[str, Floats]:
    measured = (name for name in names[: 3 * _MOST_COLUMNS] if holds_measurements(table.column(name)))
    return {name: read_numbers(table, name).values for name in measured}


def find_identity(name: str, response: Floats, columns: Mapping[str, Floats]) -> Identity | None:
    """The response as a multiple of a ratio or product of two columns, or as a weighted sum of several."""
    searches = (_rates, _pairs, _sums)
    return next((found for search in searches for found in search(name, response, columns)), None)


def _rates(name: str, response: Floats, columns: Mapping[str, Floats]) -> Iterator[Identity]:
    """The factor must be near a power of ten, as for a percentage or a rate per 1,000."""
    for count, above in columns.items():
        if not _whole(above):
            continue
        for size, below in columns.items():
            if size == count or (below < 0).any() or not (fit := _multiple(response, above, below, np.divide)):
                continue
            factor, left = fit
            power = round(np.log10(factor)) if factor > 0 else -1
            if left < _ADJUSTED and power >= 0 and abs(np.log10(factor) - power) < 0.05:
                bounded = _whole(below) and not (above > below).any()
                family = Binomial if bounded else Poisson
                counts = {"response": count, "family": family.name, family.size_setting: size}
                formula = f"{f'{10**power:,} × ' if power else ''}{quote(count)} / {quote(size)}"
                yield Identity(name, (count, size), formula, left < _EXACT, counts)


def _pairs(name: str, response: Floats, columns: Mapping[str, Floats]) -> Iterator[Identity]:
    names = list(columns)[:_MOST_COLUMNS]
    for operation, sign, pairs in ((np.divide, "/", permutations), (np.multiply, "×", combinations)):
        for first, second in pairs(names, 2):
            fit = _multiple(response, columns[first], columns[second], operation)
            if fit and fit[1] < (_ADJUSTED if _whole(response) else _ROUNDED):
                factor = "" if f"{fit[0]:.3g}" == "1" else f"{fit[0]:.3g} × "
                formula = f"{factor}{quote(first)} {sign} {quote(second)}"
                yield Identity(name, (first, second), formula, fit[1] < _EXACT)


def _sums(name: str, response: Floats, columns: Mapping[str, Floats]) -> Iterator[Identity]:
    """Columns are dropped, last first, for as long as the rest still give the response."""
    rows = np.isfinite(response)
    names = [each for each, values in columns.items() if np.isfinite(values[rows]).mean() > 0.5] if rows.any() else []
    rows &= np.isfinite([response, *(columns[each] for each in names)]).all(axis=0)

    def left(chosen: list[str]) -> float:
        return _unexplained(response[rows], [columns[each][rows] for each in chosen])

    if rows.sum() < len(names) + _FEWEST_ROWS or not left(names) < _ROUNDED:
        return
    for each in names[::-1]:
        if left(fewer := [other for other in names if other != each]) < _ROUNDED:
            names = fewer
    formula = f"a weighted sum of {quoted(names)}" if len(names) > 1 else f"{quoted(names)} in other units"
    yield Identity(name, tuple(names), formula, left(names) < _EXACT)


def _multiple(response: Floats, first: Floats, second: Floats, operation: np.ufunc) -> tuple[float, float] | None:
    """The factor that takes the two columns' combination to the response, and the part of its variance left over."""
    with np.errstate(all="ignore"):
        combined = operation(first, second)
        rows = np.isfinite(combined) & np.isfinite(response)
        y, combined = response[rows], combined[rows]
        if np.count_nonzero(y) < _FEWEST_ROWS:
            return None
        factor = y @ combined / (combined @ combined)
        left = np.mean(np.square(y - factor * combined)) / y.var()
    if left < _ADJUSTED and _GAIN * left < _unexplained(y, [first[rows], second[rows]]) > _EXACT:
        return float(factor), float(left)
    return None


def _unexplained(y: Floats, columns: list[Floats]) -> float:
    """1 - R² of a linear regression."""
    with np.errstate(all="ignore"):
        y, *xs = (np.nan_to_num((each - each.mean()) / each.std(), posinf=0, neginf=0) for each in (y, *columns))
    if not xs or not y.any():
        return 1.0
    x = np.column_stack(xs)
    return float(np.mean(np.square(y - x @ np.linalg.lstsq(x, y)[0])))


def _whole(values: Floats) -> bool:
    return not ((values < 0) | (values % 1 > 0)).any()
