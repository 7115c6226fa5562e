"""What is wrong, or looks wrong, with the columns in use."""

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_rows, quote, quoted
from r2d2core.model.design import Column, Design
from r2d2core.tables import sizes
from r2d2core.tables.table import plain
from r2d2core.tables.values import Grouping, is_serial, named_like_identifier

SURE_CODES = (-9999, -99999, -999999, -9999.9, -9999.99, -999.9, -999.99, -32768, -32767)
_LIKELY_CODES = (-999, -99, -99.9, -9, 99, 999, 999.9, 9999, 99999, 999999, 32767, 65535)
_NEARLY_COLLINEAR = 1e-3
"""An eigenvalue of the covariates' correlation matrix below this: a correlation above 0.999 for two of them."""
_FEWEST_COPIES, _RARE = 3, 0.05
"""Rows can agree by chance in a response that more than this share of all rows have, as 0/1 data and zeros do."""


def missing_codes(values: Floats) -> list[float]:
    """Values like -9999 at the edge of a column, far from the rest of it."""
    distinct = np.unique(values)
    sure = np.isin(distinct, SURE_CODES) | (np.abs(distinct) > 1e37)
    suspect = sure | np.isin(distinct, _LIKELY_CODES)
    rest = distinct[~suspect]
    if not len(rest):
        return distinct[sure].tolist()
    gap = np.maximum(rest[0] - distinct, distinct - rest[-1])
    lone_negative = (distinct <= -99) & (rest[0] >= 0)
    return distinct[suspect & (gap > 0) & (sure | lone_negative | (gap > 2 * (rest[-1] - rest[0])))].tolist()


def flag_missing_codes(name: str, values: Floats, rows: Ints, remarks: Remarks) -> None:
    for code in missing_codes(values)[:3]:
        text = repr(code).removesuffix(".0")
        remarks.warnings.append(
            f"{quote(name)} has {text} in {name_rows(rows[values == code])}, which was used as a number. "
            f"If it means no value, list {text} in the setting 'missing'."
        )


def check_not_response(name: str, values: Floats, responses: list[Floats]) -> None:
    """`responses` is the response before and after its transform."""
    if len(values) > 3 and np.ptp(values) > 0:
        for response in responses:
            if abs(np.corrcoef(values, response)[0, 1]) > 1 - 1e-9:
                raise InputError(
                    f"The covariate {quote(name)} is the response under another name or in other units. Take it out."
                )


def check_numeric_covariate(name: str, values: Floats, responses: list[Floats], remarks: Remarks) -> None:
    check_not_response(name, values, responses)
    if len(values) >= 10 and is_serial(values):
        if named_like_identifier(name):
            raise InputError(
                f"{quote(name)} is an identifier: a different whole number in every row. Take it out of the "
                "covariates, or rename it if it is a measurement."
            )
        if np.ptp(values) == len(values) - 1:
            remarks.warnings.append(f"{quote(name)} counts the rows, as an identifier does. If it is one, take it out.")


def check_factor(factor: Grouping, role: str, remarks: Remarks) -> None:
    """`role` is 'covariate', 'group' or 'block'."""
    name, count, n = quote(factor.name), len(factor.levels), len(factor.codes)
    if count == 1 and role != "block":
        raise InputError(
            f"The {role} {name} is constant: it has only one level, {quote(factor.levels[0])}, in the rows used. "
            "Take it out."
        )
    if role == "covariate" and (count == n or count > max(20, n / 2)):
        raise InputError(
            f"The covariate {name} has {count:,} different labels in {n:,} rows, such as {quoted(factor.levels[:3])}, "
            "as an identifier has. Take it out, make it a group, or write it as plain numbers."
        )
    if count == n:
        raise InputError(
            f"The {role} {name} has one level per row, so its effect cannot be told from noise. Use a coarser one."
        )
    sizes.check_levels(factor.name, count)
    spellings: dict[str, list[str]] = {}
    for level in factor.levels:
        spellings.setdefault(plain(level), []).append(level)
    if alike := [quoted(levels) for levels in spellings.values() if len(levels) > 1]:
        remarks.warnings.append(
            f"{name} has labels that differ only in letter case or spaces: {'; '.join(alike[:5])}. They count as "
            "different levels; if they are the same, spell them alike."
        )


def flag_collinearity(x: Floats, columns: tuple[Column, ...], remarks: Remarks) -> None:
    n, p = x.shape
    names = np.array([column.name for column in columns], dtype=object)
    outcome = "The prior keeps the fit well defined, but the data cannot tell their effects apart."
    if p >= n:
        remarks.warnings.append(f"There are {p:,} covariate columns ({quoted(names)}) for {n:,} rows. {outcome}")
    elif p > 1:
        values, vectors = np.linalg.eigh(x.T @ x / (n - 1))
        exact = values < 1e-10
        # With nearly as many columns as rows, small eigenvalues arise by chance.
        near = ~exact & (values < _NEARLY_COLLINEAR * (1 - np.sqrt(p / n)) ** 2)
        for null, least, words in ((exact, 1e-6, "collinear"), (near, 0.05, "nearly collinear")):
            if null.any():
                involved = names[np.linalg.norm(vectors[:, null], axis=1) > least]
                remarks.warnings.append(f"The covariates {quoted(involved, 12)} are {words}. {outcome}")


def copied_rows(design: Design) -> list[str]:
    """A warning if most replicates, which repeat a row's place, time and covariates, repeat its response too."""
    places = [design.sites.index, *([] if design.timeline is None else [design.timeline.index])]
    if _repeated(places).sum() < _FEWEST_COPIES:
        return []
    inputs = [*places, design.x, *(group.codes for group in design.groups)]
    repeats, copies = _repeated(inputs), _repeated([*inputs, design.y])
    holders = pd.Series(design.y).map(pd.Series(design.y[~copies]).value_counts()).to_numpy()
    copies = copies & (holders <= max(_RARE * len(design), 1))
    if copies.sum() < max(_FEWEST_COPIES, repeats.sum() / 2):
        return []
    return [
        f"{copies.sum():,} rows repeat an earlier row's place, covariates and response: "
        f"{name_rows(design.rows[copies])}. Replicates that agree exactly tell the model that there is next to no "
        "noise, so R² comes out too high. If they are copies, delete them."
    ]


def _repeated(columns: list[np.ndarray]) -> np.ndarray:
    return pd.DataFrame(np.column_stack(columns)).duplicated().to_numpy()
