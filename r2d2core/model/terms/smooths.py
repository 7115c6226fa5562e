"""Curves: for each smooth, what a penalised spline adds to the covariate's straight line."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.splines import Spline
from r2d2core.model.terms.term import LowRank, Rows, Term

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


@dataclass(frozen=True, eq=False)
class Curve(LowRank):
    spline: Spline = field(kw_only=True)


class Smooths(Term):
    name, variance_heading, labels = "smooths", "Variance of each curve", {"smooth:": "Curve of {}"}

    def low_rank(self, spec: ModelSpec, design: Design, start: int) -> list[LowRank]:
        parts: list[LowRank] = []
        for number, spline in enumerate(design.smooths):
            name, own = design.columns[spline.column].name, np.arange(start, start := start + spline.width)
            parts.append(Curve(f"smooth:{name}", self, own, number=number, spline=spline))
        return parts

    def features(self, spec: ModelSpec, design: Design) -> list[np.ndarray]:
        return [spline.basis(design.x) for spline in design.smooths]

    def from_covariates(self, part: LowRank, x: Floats) -> Floats:
        assert isinstance(part, Curve)
        return part.spline.basis(x)

    def at_rows(self, part: LowRank, coefficients: Floats, rows: Rows) -> tuple[Floats, float]:
        return coefficients[:, part.columns] @ self.from_covariates(part, rows.x).T, 0.0

    def short_words(self, spec: ModelSpec) -> list[str]:
        return [f"a curve of {smooth.variable.label}" for smooth in spec.right_side.smooths]

    def methods_words(self, model: Model) -> list[str]:
        return [
            f"a penalised natural cubic spline of {model.design.columns[spline.column].name} with "
            f"{len(spline.knots)} knots"
            for spline in model.design.smooths
        ]
