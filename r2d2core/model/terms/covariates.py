"""The covariates' coefficients: one component for them all, or one for each column of the table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.text import counted, listing
from r2d2core.model.formula.syntax import Product
from r2d2core.model.prior import PRIORS
from r2d2core.model.terms.term import LowRank, Rows, Term, column_component

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


class Covariates(Term):
    name, fixed, labels = "covariates", True, {"fixed": "Covariates"}

    def low_rank(self, spec: ModelSpec, design: Design, start: int) -> list[LowRank]:
        pooled = spec.allocation == "pooled" or not PRIORS[spec.prior].takes_belief
        names = ["fixed" if pooled else column_component(column.source) for column in design.columns]
        pools = {name: np.flatnonzero(np.array(names, dtype=object) == name) for name in dict.fromkeys(names)}
        return [LowRank(name, self, start + columns, 1 / len(columns)) for name, columns in pools.items()]

    def features(self, spec: ModelSpec, design: Design) -> list[np.ndarray]:
        return [design.x]

    def from_covariates(self, part: LowRank, x: Floats) -> Floats:
        return x[:, part.columns - 1]

    def at_rows(self, part: LowRank, coefficients: Floats, rows: Rows) -> tuple[Floats, float]:
        return coefficients[:, part.columns] @ self.from_covariates(part, rows.x).T, 0.0

    def short_words(self, spec: ModelSpec) -> list[str]:
        curved = {Product((smooth.variable,)) for smooth in spec.right_side.smooths}
        names = [product.label for product in spec.right_side.products if product not in curved]
        return names if len(names) <= 4 else [counted(len(names), "covariate")]

    def methods_words(self, model: Model) -> list[str]:
        names = [product.label for product in model.spec.right_side.products]
        return [f"the standardised covariate{'s' if len(names) > 1 else ''} {listing(names, 20)}"] if names else []
