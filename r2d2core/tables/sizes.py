"""Refusing what is past the limits, from counts that are known before anything is allocated."""

from r2d2core.base import limits
from r2d2core.base.errors import InputError

_REMEDY = "Keep only the rows and columns that you need."


def check_bytes(count: int) -> None:
    if count > limits.MAX_FILE_BYTES:
        raise InputError(f"The file is larger than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB. {_REMEDY}")


def check_unpacked(count: int) -> None:
    if count > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"The file unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES / 1e6:g} MB. {_REMEDY}"
        )


def check_shape(rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for count, limit, noun in (
        (rows, limits.MAX_ROWS, "rows"),
        (columns, limits.MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), limits.MAX_CELLS, "values"),
    ):
        if count > limit:
            raise InputError(f"The table has {count:,} {noun}; the limit is {limit:,}. {_REMEDY}")


def check_levels(name: str, count: int) -> None:
    if count > limits.MAX_LEVELS:
        raise InputError(
            f"'{name}' has {count:,} levels; the limit is {limits.MAX_LEVELS:,}. Merge levels, or leave it out."
        )


def check_coefficients(rows: int, coefficients: int) -> None:
    most = min(limits.MAX_COEFFICIENTS, limits.MAX_DESIGN_VALUES // rows)
    if coefficients > most:
        raise InputError(
            f"The covariates and groups need {coefficients:,} coefficients; with {rows:,} rows the limit is {most:,}. "
            "Use fewer covariates or levels."
        )
