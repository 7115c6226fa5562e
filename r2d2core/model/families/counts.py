"""What the families of counts share."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import quote
from r2d2core.model.families.family import ANY_NUMBER, OR_MISSING, Family, Numbers, refuse
from r2d2core.model.response_scale import ResponseScale

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec

_NEAR_THE_CLIP = 1e100
"""Well below exp(LARGEST_LOG_RATE), since an average of many values is ruled by one that was clipped."""


class WholeNumbers(Family):
    discrete = True

    def working_response(
        self, values: Floats, size: Floats | None, rows: Ints, spec: ModelSpec, remarks: Remarks
    ) -> tuple[Floats, ResponseScale]:
        name = quote(spec.response)
        refuse(values < 0, "Counts cannot be negative", values, rows, spec, f"{OR_MISSING} {ANY_NUMBER}")
        amounts = "'gamma'" if values.all() else "'tweedie'"
        remedy = (
            "For a rate or a proportion, give the count itself, with its exposure or trials. For an amount that was "
            f"not counted, use the family {amounts}."
        )
        refuse(values != np.round(values), "Counts are whole numbers", values, rows, spec, remedy)
        if not values.any():
            raise InputError(f"{name} is 0 in every row, so there is nothing to explain. Use another response.")
        return values, ResponseScale(spec.response)

    def open_side(self, y: Floats, size: Floats) -> Ints:
        return (y == size * self.largest_mean).astype(np.int64) - (y == 0)

    def reported_mean(self, mean: Floats) -> Floats:
        return np.select([mean > _NEAR_THE_CLIP, mean < 1 / _NEAR_THE_CLIP], [np.inf, 0.0], mean)


class CountFamily(WholeNumbers):
    """The log-likelihood is y eta - size cumulant(eta) plus a constant, and the cumulant's slope is the mean."""

    simulated_r2 = True

    @abstractmethod
    def cumulant(self, eta: Floats) -> Floats: ...

    def score(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        return y - size * self.mean(eta)

    def working_precision(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        return size * self.variance(self.mean(eta), 1)

    def starting_predictor(self, y: Floats, size: Floats) -> Floats:
        overall = (y.sum() + 0.5) / (size.sum() + size.mean())
        return self.link((y + 0.5) / (size + 0.5 / overall))
