"""A first guess at what each column is for. It is there to be shown and edited."""

import re
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base import limits
from r2d2core.base.text import counted, listing, name_cells, quote, quoted
from r2d2core.model.data.checks import missing_codes
from r2d2core.model.data.coordinates import guess_coordinates, named_like_coordinate
from r2d2core.model.data.identities import find_identity, numeric_columns, some_rows
from r2d2core.tables.bounds import has_bounds
from r2d2core.tables.table import Table, plain
from r2d2core.tables.values import (
    Numbers,
    holds_measurements,
    is_serial,
    label,
    named_like_identifier,
    read_labels,
    read_numbers,
)

_RESPONSE = re.compile(
    r"y|z|response|outcome|target|yield|price|value|val|biomass|abundance|richness|density|catch|cpue"
)
_POSITIVES = re.compile(r"(n_?)?(pos|positives?|successes|infected)")
_TRIALS = re.compile(r"(n_?)?(trials|tested|examined)")
_COUNTS = re.compile(r"(n_?)?(counts?|cases|deaths|events)([\W_].*)?")
_EXPOSURE = re.compile(r"(exposure|effort|expected|population|pop|births)([\W_].*)?")
_OBSERVED, _EXPECTED = re.compile(r"obs(erved)?"), re.compile(r"expected")
_CALENDAR = re.compile(r"year|yr|yy|month|mm|day|dd|date|time")
_MOST_COVARIATES = 12
_MOST_CANDIDATES = 100
_MOST_CATEGORIES = 6
"""A column with more levels is offered as a group."""
_UNSUITED = {
    "empty": "it is empty",
    "constant": "it is constant",
    "identifier": "its values mostly differ from row to row, as an identifier's do",
    "mixed": "it mixes numbers and text",
}


def describe_columns(table: Table) -> pd.DataFrame:
    """A row per column: its kind, how many cells are missing, how many values differ, and what to look at."""
    records = [(name, *_describe(table, name)) for name in table.columns]
    return pd.DataFrame(records, columns=["column", "kind", "missing", "distinct", "note"])


def guess_roles(table: Table) -> dict[str, Any]:
    """Values for a `ModelSpec`. There is no response among them if no column holds numbers."""
    return explained_guess(table)[0]


def explained_guess(table: Table) -> tuple[dict[str, Any], dict[str, str]]:
    """`guess_roles`, and for each column that it gives no role, the reason."""
    coords = None if table.geometry is not None else guess_coordinates(table)
    names = [name for name in table.columns[:_MOST_CANDIDATES] if name not in (coords or ())]
    why = dict.fromkeys(table.columns[_MOST_CANDIDATES:], f"only the first {_MOST_CANDIDATES} columns are considered")
    why |= {name: "it is named like a coordinate" for name in names if name != "y" and named_like_coordinate(name)}
    about = {name: _describe(table, name) for name in names if name not in why}
    why |= {name: reason for name, (kind, *_) in about.items() if (reason := _unsuited(name, kind))}
    numeric = [name for name in about if about[name][0] == "number" and name not in why]
    roles: dict[str, Any] = {"coords": coords, "covariates": (), "groups": ()}
    if table.has_polygons:
        roles["kernel"] = "leroux" if _regions_touch(table) else "exponential"
    if not numeric and (censored := [name for name in about if about[name][0] == "mixed" and has_bounds(table, name)]):
        return roles | {"response": censored[0]}, {name: why[name] for name in why if name != censored[0]}
    if not numeric:
        return roles, why

    def likeliness(name: str) -> tuple[bool, bool, bool]:
        _, missing, distinct, _ = about[name]
        return bool(_RESPONSE.fullmatch(plain(name))), 2 * missing < len(table), distinct >= min(100, len(table) / 4)

    roles |= _count_roles(table, numeric) or {"response": max(numeric, key=likeliness)}
    response = read_numbers(table, roles["response"])
    used = ~response.missing
    taken = [roles.get(role) for role in ("response", "exposure", "trials")]

    def remaining(among: Iterable[str]) -> list[str]:
        return [name for name in among if name not in taken and name not in why]

    why |= _ingredients(table, response.name, [name for name in numeric if name != response.name], taken)
    gaps = {name: int(table.frame[name][used].isna().sum()) for name in remaining(about)}
    why |= {name: f"its gaps would cost {counted(count, 'row')}" for name, count in gaps.items() if count}
    levels = {name: table.frame[name][used].nunique() for name in remaining(about) if about[name][0] == "category"}
    factors = [name for name, count in levels.items() if 1 < count <= min(_MOST_CATEGORIES, used.sum() / 5)]
    groups = [
        name for name, count in levels.items() if _MOST_CATEGORIES < count <= min(used.sum() / 3, limits.MAX_LEVELS)
    ]
    for name in levels.keys() - {*factors, *groups[:1]}:
        spread = f"it has {counted(levels[name], 'level')} in {counted(used.sum(), 'row')}"
        why[name] = f"{spread}, and only one group is guessed" if name in groups else spread
    why |= _redundant(table, remaining(numeric), response, used)
    covariates = [name for name in remaining(about) if name not in groups]
    most = min(_MOST_COVARIATES, used.sum() // 5)
    why |= dict.fromkeys(covariates[most:], f"the guess stops at {counted(most, 'covariate')}")
    roles |= {"covariates": tuple(covariates[:most]), "groups": tuple(groups[:1])}
    return roles, {name: why[name] for name in table.columns if name in why and name not in (coords or ())}


def _unsuited(name: str, kind: str) -> str | None:
    if kind == "number" and named_like_identifier(name):
        return "it is named like an identifier"
    if kind == "number" and _CALENDAR.fullmatch(plain(name)):
        return "it is named like a date or time"
    return _UNSUITED.get(kind)


def _ingredients(table: Table, response: str, names: list[str], taken: list[str | None]) -> dict[str, str]:
    """The columns from which the response was computed, or that were computed from it."""
    table, why = some_rows(table), dict[str, str]()
    values, columns = read_numbers(table, response).values, numeric_columns(table, names)
    while (identity := find_identity(response, values, columns)) and (free := set(identity.columns) - set(taken)):
        why |= dict.fromkeys(free, identity.clause)
        columns = {name: column for name, column in columns.items() if name not in free}
    return why


def _describe(table: Table, name: str) -> tuple[str, int, int, str]:
    column = table.frame[name]
    missing, distinct = int(column.isna().sum()), int(column.nunique())
    filled = len(column) - missing
    if distinct < 2:
        return "constant" if distinct else "empty", missing, distinct, ""
    if not holds_measurements(column):
        if distinct == filled or distinct > max(20, filled / 2):
            return "identifier", missing, distinct, ""
        return "category", missing, distinct, quoted(read_labels(table, name).levels, 4)
    numbers = read_numbers(table, name)
    if (bad := numbers.unreadable).any():
        return (
            "mixed",
            missing,
            distinct,
            f"Not numbers: {name_cells(table.rows[bad], column.to_numpy(dtype=object)[bad], 3)}",
        )
    values = numbers.values[~numbers.missing]
    if is_serial(values) and (
        named_like_identifier(name) or (filled >= 10 and np.ptp(values) < 1.5 * filled and (np.diff(values) > 0).all())
    ):
        return "identifier", missing, distinct, ""
    if codes := missing_codes(values):
        return "number", missing, distinct, f"May mean no value: {listing([label(code) for code in codes])}"
    return "number", missing, distinct, f"{values.min():.6g} to {values.max():.6g}"


def _regions_touch(table: Table) -> bool:
    import shapely

    from r2d2core.geo.regions import find_neighbours

    shapes = table.geometry[shapely.get_dimensions(table.geometry) == 2]
    return len(find_neighbours(shapes[:200], "queen")) > 0


def _count_roles(table: Table, numeric: list[str]) -> dict[str, Any]:
    """Counts are guessed only where the names say so and the values agree."""

    def named(pattern: re.Pattern[str]) -> str | None:
        return next((name for name in numeric if pattern.fullmatch(plain(name))), None)

    def counts(name: str) -> bool:
        values = read_numbers(table, name).values
        return not ((values < 0) | (values % 1 > 0)).any()

    positives, trials = named(_POSITIVES) or named(_COUNTS), named(_TRIALS)
    if positives and trials and counts(positives) and counts(trials):
        return {"response": positives, "family": "binomial", "trials": trials}
    observed = named(_OBSERVED) if named(_EXPECTED) else None
    if (events := named(_COUNTS) or observed) and counts(events):
        return {"response": events, "family": "poisson", "exposure": named(_EXPOSURE)}
    return {}


def _redundant(table: Table, names: list[str], response: Numbers, used: np.ndarray) -> dict[str, str]:
    """Columns that are the response again, or nearly a combination of earlier ones, and which of the two."""

    def unit(values: np.ndarray) -> np.ndarray:
        centred = values[used] - values[used].mean()
        return centred / np.linalg.norm(centred)

    kept, why = dict[str, np.ndarray](), {}
    with np.errstate(all="ignore"):
        echoes = np.nan_to_num([unit(response.values), unit(np.log(response.values))])
        for name in names:
            column = unit(read_numbers(table, name).values)
            if len(kept) == _MOST_COVARIATES:
                why[name] = f"the guess stops at {_MOST_COVARIATES} covariates"
            elif not np.isfinite(column).all() or not column.any():
                why[name] = f"it does not vary where {quote(response.name)} has a value"
            elif np.abs(echoes @ column).max() >= 0.999:
                why[name] = f"it is nearly {quote(response.name)} again"
            elif np.array_equal(read_numbers(table, name).values[used], response.values[used] > 0):
                why[name] = f"it only says whether {quote(response.name)} is above 0"
            else:
                earlier = np.reshape(list(kept.values()), (len(kept), len(column))).T
                weights = np.linalg.lstsq(earlier, column)[0]
                if np.sum(np.square(column - earlier @ weights)) > 0.01:
                    kept[name] = column
                else:
                    why[name] = f"it adds almost nothing to {quoted(compress(kept, np.abs(weights) > 0.05))}"
    return why
