"""An effect for each level of a grouping column."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.terms.term import Levels, LowRank, Rows, Term, column_component

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


class Groups(Term):
    name, variance_heading = "groups", "Variance of each grouping"

    def low_rank(self, spec: ModelSpec, design: Design, start: int) -> list[LowRank]:
        ends = start + np.cumsum([0, *(len(group.levels) for group in design.groups)])
        return [
            LowRank(column_component(group.name), self, np.arange(ends[number], ends[number + 1]), number=number)
            for number, group in enumerate(design.groups)
        ]

    def features(self, spec: ModelSpec, design: Design) -> list[np.ndarray]:
        return [group.codes[:, None] == np.arange(len(group.levels)) for group in design.groups]

    def at_rows(self, part: LowRank, coefficients: Floats, rows: Rows) -> tuple[Floats, Floats]:
        """A level that the fit did not see has its prior."""
        codes = rows.group_codes[:, part.number]
        return coefficients[:, part.columns[codes.clip(0)]] * (codes >= 0), (codes < 0).astype(float)

    def fresh_at_rows(self, part: LowRank, rows: Rows) -> tuple[Ints, Floats]:
        codes = rows.group_codes[:, part.number]
        return codes, (codes < 0).astype(float)

    def levels(self, part: LowRank, design: Design) -> Levels:
        return Levels(design.groups[part.number].name, design.groups[part.number])

    def short_words(self, spec: ModelSpec) -> list[str]:
        return [f"{group.label} (group)" for group in spec.right_side.groups]

    def methods_words(self, model: Model) -> list[str]:
        return [f"an effect for each level of {group.label}" for group in model.spec.right_side.groups]
