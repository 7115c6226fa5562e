"""A slope for each level of a group, about the covariate's overall slope and independent of the level's intercept."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.terms.term import Levels, LowRank, Rows, Term

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class GroupSlopes(LowRank):
    """Of the design's column `slope_of`, in its group `group`."""

    slope_of: int = field(kw_only=True)
    group: int = field(kw_only=True)


class RandomSlopes(Term):
    name, variance_heading, labels = "slopes", "Variance of each set of slopes", {"slope:": "Slopes of {}"}

    def subject_words(self, subject: str) -> str:
        return " by ".join(subject.rsplit("|", 1))

    def low_rank(self, spec: ModelSpec, design: Design, start: int) -> list[LowRank]:
        parts: list[LowRank] = []
        for number, (label, column, group) in enumerate(_places(spec, design)):
            own = np.arange(start, start := start + len(design.groups[group].levels))
            parts.append(GroupSlopes(f"slope:{label}", self, own, number=number, slope_of=column, group=group))
        return parts

    def features(self, spec: ModelSpec, design: Design) -> list[np.ndarray]:
        pairs = [(design.x[:, [column]], design.groups[group]) for _, column, group in _places(spec, design)]
        return [x * (group.codes[:, None] == np.arange(len(group.levels))) for x, group in pairs]

    def at_rows(self, part: LowRank, coefficients: Floats, rows: Rows) -> tuple[Floats, Floats]:
        """A level that the fit did not see has its prior."""
        assert isinstance(part, GroupSlopes)
        codes, x = rows.group_codes[:, part.group], rows.x[:, part.slope_of]
        return coefficients[:, part.columns[codes.clip(0)]] * x * (codes >= 0), x**2 * (codes < 0)

    def fresh_at_rows(self, part: LowRank, rows: Rows) -> tuple[Ints, Floats]:
        assert isinstance(part, GroupSlopes)
        codes = rows.group_codes[:, part.group]
        return codes, rows.x[:, part.slope_of] * (codes < 0)

    def levels(self, part: LowRank, design: Design) -> Levels:
        assert isinstance(part, GroupSlopes)
        return Levels(part.name, design.groups[part.group], design.columns[part.slope_of].scale)

    def short_words(self, spec: ModelSpec) -> list[str]:
        return [f"slopes of {slope.variable.label} by {slope.group.label}" for slope in spec.right_side.slopes]

    def methods_words(self, model: Model) -> list[str]:
        return [
            f"a slope of {slope.variable.label} for each level of {slope.group.label}, independent of its intercept"
            for slope in model.spec.right_side.slopes
        ]


def _places(spec: ModelSpec, design: Design) -> list[tuple[str, int, int]]:
    """Each slope's label, its column of X and its group."""
    columns, groups = [column.name for column in design.columns], [group.name for group in design.groups]
    return [
        (slope.label, columns.index(slope.variable.label), groups.index(slope.group.label))
        for slope in spec.right_side.slopes
    ]
