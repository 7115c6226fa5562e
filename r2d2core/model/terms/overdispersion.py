"""An effect for each row, where the family has no noise of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.errors import InputError
from r2d2core.base.limits import MAX_OVERDISPERSED_ROWS
from r2d2core.model.terms.term import LowRank, Term

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


class Overdispersion(Term):
    name, own_to_rows, variance_heading = "overdispersion", True, "Variance of overdispersion"
    labels = {"overdispersion": "Overdispersion"}

    def low_rank(self, spec: ModelSpec, design: Design, start: int) -> list[LowRank]:
        if spec.overdispersion and len(design) > MAX_OVERDISPERSED_ROWS:
            raise InputError(
                f"Overdispersion gives each row an effect, and takes at most {MAX_OVERDISPERSED_ROWS:,} rows; there "
                f"are {len(design):,}. Use a group in its place, or add up the rows of each site."
            )
        return [LowRank("overdispersion", self, start + np.arange(len(design)))] if spec.overdispersion else []

    def features(self, spec: ModelSpec, design: Design) -> list[np.ndarray]:
        return [np.eye(len(design), dtype=bool)] if spec.overdispersion else []

    def short_words(self, spec: ModelSpec) -> list[str]:
        return ["overdispersion"] if spec.overdispersion else []

    def methods_words(self, model: Model) -> list[str]:
        return ["an effect for each observation to allow for overdispersion"] if model.spec.overdispersion else []
