"""What the gamma and Tweedie families share: amounts that are never negative, in any units."""

from __future__ import annotations

from typing import TYPE_CHECKING

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.remarks import Remarks
from r2d2core.model.data.scaling import centre_and_scale
from r2d2core.model.families.dispersed import LogLinkFamily
from r2d2core.model.families.family import ANY_NUMBER, OR_MISSING, Words, refuse
from r2d2core.model.response_scale import ResponseScale

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec


class Amounts(LogLinkFamily):
    @staticmethod
    def words_of(title: str) -> Words:
        return Words(title, "mean", "log mean", "mean ratio", "the mean of {} is", "exposure", column="expected")

    def working_response(
        self, values: Floats, size: Floats | None, rows: Ints, spec: ModelSpec, remarks: Remarks
    ) -> tuple[Floats, ResponseScale]:
        rule = f"The {self.words.title} family has no negative values"
        refuse(values < 0, rule, values, rows, spec, f"{ANY_NUMBER} {OR_MISSING}")
        centre_and_scale(values, spec.response)  # Refuses a constant, and units that would overflow.
        return values, ResponseScale(spec.response)
