"""Separation: covariates that predict some rows perfectly, so that the likelihood has no maximum.

A direction b separates if x'b is 0 in every row that bounds its linear predictor on both sides, has the sign of the
open side in the others, and is not 0 throughout (Albert and Anderson, 1984). Levels and thresholds are looked for
first, because they can be named simply. A linear programme finds any combination that is left.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.text import counted, listing, quote, quoted
from r2d2core.model.design import Column, Design
from r2d2core.model.families.family import Family

_TOLERANCE = 1e-6
"""On the scale of the standardised covariates, and above that of the linear programme's solver."""
_ROWS_AT_ONCE = 500
"""The linear programme starts with this many rows, and takes on as many of those that its answer gets wrong."""

Cause = tuple[str, np.ndarray]
"""A clause that names a separation, and a mask of the rows that it predicts perfectly."""


@dataclass(frozen=True)
class Separation:
    """`causes` are clauses. `columns` names the columns of X whose effects the data leave unbounded."""

    causes: tuple[str, ...]
    columns: tuple[str, ...]

    @property
    def warning(self) -> str:
        many = len(self.columns) > 1
        return (
            f"Separation: {listing(self.causes, 4)}. The data set no limit to the effect{'s' if many else ''} of "
            f"{quoted(self.columns)}, so the prior alone bounds {'them' if many else 'it'}."
        )


def find_separation(design: Design, family: Family) -> Separation | None:
    """Groups are not examined: their levels share a variance, which the other levels inform."""
    sides = family.open_side(design.y, np.ones(len(design)) if design.size is None else design.size)
    if not design.columns or not sides.any():
        return None
    x = np.column_stack([np.ones(len(design)), design.x])
    collinear = _null_space(x)
    if _null_space(x[sides == 0]).shape[1] == collinear.shape[1]:
        return None
    found = [*_levels(design, family, sides), *_thresholds(design, family, sides)]
    rest = ~np.any([np.zeros(len(design), bool), *(rows for _, rows in found)], axis=0)
    while sides[rest].any() and (direction := _direction(x[rest], sides[rest])) is not None:
        rows = rest & (sides * (x @ direction) > _TOLERANCE)
        used = np.abs(direction[1:]) > _TOLERANCE
        sources = dict.fromkeys(column.source for column, on in zip(design.columns, used, strict=True) if on)
        if sources:
            exactly = f"{quote(design.response.name)} exactly in {counted(rows.sum(), 'row')}"
            found.append((f"a combination of {quoted(sources)} predicts {exactly}", rows))
        rest &= ~rows
    if not found:
        return None
    free = np.square(_null_space(x[rest])).sum(axis=1) - np.square(collinear).sum(axis=1) > _TOLERANCE**2
    names = [column.name for column, on in zip(design.columns, free[1:], strict=True) if on]
    return Separation(tuple(dict.fromkeys(clause for clause, _ in found)), tuple(names))


def _levels(design: Design, family: Family, sides: Ints) -> Iterator[Cause]:
    factors: dict[tuple[str, str | None], dict[str | None, np.ndarray]] = {}
    for column, values in zip(design.columns, design.x.T, strict=True):
        if column.level is not None:
            factors.setdefault((column.source, column.reference), {})[column.level] = values > 0
    for (source, reference), levels in factors.items():
        for level, rows in ({reference: ~np.any(list(levels.values()), axis=0)} | levels).items():
            if (side := sides[rows][0]) and (sides[rows] == side).all():
                name = f"the {'reference ' if level == reference else ''}level {quote(level)} of {quote(source)}"
                yield f"{name} has {family.words.extremes[int(side > 0)]} in its {counted(rows.sum(), 'row')}", rows


def _thresholds(design: Design, family: Family, sides: Ints) -> Iterator[Cause]:
    for column, values in zip(design.columns, design.x.T, strict=True):
        for sign in (1, -1) if column.level is None else ():
            signed = sign * values
            last_low, first_high = signed[sides <= 0].max(initial=-np.inf), signed[sides >= 0].min(initial=np.inf)
            if last_low > first_high or not np.isfinite([last_low, first_high]).all():
                continue
            ends = ((signed < first_high, first_high, -sign), (signed > last_low, last_low, sign))
            for extreme, (rows, cut, way) in zip(family.words.extremes, ends, strict=False):
                if rows.any():
                    where = f"{quote(column.source)} is {'above' if way > 0 else 'below'} {_value(column, sign * cut)}"
                    yield f"there are {extreme} where {where} ({counted(rows.sum(), 'row')})", rows


def _value(column: Column, standardised: float) -> str:
    value = column.centre + column.scale * standardised
    return f"{0 if abs(value) < 1e-9 * column.scale else value:.7g}"


def _direction(x: Floats, sides: Ints) -> Floats | None:
    """The separating direction with the least L1 norm, which tends to involve the fewest columns."""
    from scipy.optimize import linprog

    signed = x[sides != 0] * sides[sides != 0, None]
    pinned = np.linalg.qr(x[sides == 0], mode="r")
    equal, target = np.vstack([pinned, signed.mean(axis=0)]), np.append(np.zeros(len(pinned)), 1)
    cost = np.tile(np.append(0, np.ones(x.shape[1] - 1)), 2)
    taken = np.arange(len(signed)) % -(-len(signed) // _ROWS_AT_ONCE) == 0
    while True:
        some = signed[taken]
        answer = linprog(cost, np.hstack([-some, some]), np.zeros(len(some)), np.hstack([equal, -equal]), target)
        if not answer.success:
            return None
        direction = np.subtract(*answer.x.reshape(2, -1))
        margins = np.where(taken, 0, signed @ direction)
        if margins.min() > -_TOLERANCE:
            return direction
        taken[np.argsort(margins)[:_ROWS_AT_ONCE]] = True


def _null_space(x: Floats) -> Floats:
    values, vectors = np.linalg.eigh(x.T @ x)
    return vectors[:, values <= 1e-12 * values[-1]]
