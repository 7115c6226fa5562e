"""Putting a response or covariates on the working scale."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError

if TYPE_CHECKING:
    from r2d2core.model.design import Column


def centre_and_scale(values: Floats, name: str) -> tuple[float, float]:
    """The mean and the sample sd."""
    if np.ptp(values) <= 4 * np.finfo(float).eps * np.abs(values).max():
        raise InputError(f"'{name}' is constant in the rows used, so it carries no information. Use another column.")
    with np.errstate(all="ignore"):
        centre, scale = float(values.mean()), float(values.std(ddof=1))
    if not 1e-100 < scale < 1e100:
        raise InputError(f"The values of '{name}' are too large or too small to compute with. Change its units.")
    return centre, scale


def standardise(matrix: Floats, columns: Sequence["Column"]) -> Floats:
    return (matrix - np.array([column.centre for column in columns])) / np.array([column.scale for column in columns])
