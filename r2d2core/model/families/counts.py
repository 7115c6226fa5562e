"""What the Poisson and binomial families share."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_cells, quote
from r2d2core.model.families.family import OR_MISSING, Family, Numbers
from r2d2core.model.response_scale import ResponseScale

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec

_NEAR_THE_CLIP = 1e100
"""Well below exp(LARGEST_LOG_RATE), since an average of many values is ruled by one that was clipped."""


class CountFamily(Family):
    """The log-likelihood is y eta - size cumulant(eta) plus a constant, and the cumulant's slope is the mean."""

    discrete = simulated_r2 = True

    @abstractmethod
    def cumulant(self, eta: Floats) -> Floats: ...

    def score(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        """The slope of each row's log-likelihood in eta."""
        return y - size * self.mean(eta)

    def working_precision(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        """A positive stand-in for minus its curvature. Here it is exact."""
        return size * self.variance(self.mean(eta), 1)

    def working_response(
        self, values: Floats, size: Floats | None, rows: Ints, spec: ModelSpec, remarks: Remarks
    ) -> tuple[Floats, ResponseScale]:
        name = quote(spec.response)
        if (bad := values < 0).any():
            raise InputError(
                f"Counts cannot be negative, but {name} has {name_cells(rows[bad], values[bad])}. {OR_MISSING}"
            )
        if (bad := values != np.round(values)).any():
            raise InputError(
                f"Counts are whole numbers, but {name} has {name_cells(rows[bad], values[bad])}. For a rate or a "
                "proportion, give the count itself, with its exposure or trials."
            )
        if not values.any():
            raise InputError(f"{name} is 0 in every row, so there is nothing to explain. Use another response.")
        return values, ResponseScale(spec.response)

    def open_side(self, y: Floats, size: Floats) -> Ints:
        return (y == size * self.largest_mean).astype(np.int64) - (y == 0)

    def reported_mean(self, mean: Floats) -> Floats:
        return np.select([mean > _NEAR_THE_CLIP, mean < 1 / _NEAR_THE_CLIP], [np.inf, 0.0], mean)
