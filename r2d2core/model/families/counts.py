"""What the Poisson and binomial families share."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_cells, quote
from r2d2core.model.families.family import OR_MISSING, Family
from r2d2core.model.response_scale import ResponseScale

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec


class CountFamily(Family):
    """The log-likelihood is y eta - size cumulant(eta) plus a constant, and the cumulant's slope is the mean."""

    discrete = simulated_r2 = True

    @abstractmethod
    def cumulant(self, eta: Floats) -> Floats: ...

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

    def at_bound(self, y: Floats, size: Floats) -> np.ndarray:
        return (y == 0) | (y == size * self.largest_mean)
