"""Slopes that change over space: a field times a covariate, with kernel parameters of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING

from r2d2core.model.kernels.kernel import Kernel
from r2d2core.model.terms.term import Field, Term

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


class VaryingSlopes(Term):
    name, labels = "varying", {"varying:": "Varying slope of {}"}

    def fields(self, spec: ModelSpec, design: Design, kernel: Kernel, start: int) -> list[Field]:
        fields = []
        for index, column in enumerate(design.columns):
            if column.source in spec.varying:
                own = slice(start, start := start + len(kernel.parameters))
                fields.append(Field(f"varying:{column.name}", self, kernel, own, index))
        return fields

    def methods_words(self, model: Model) -> list[str]:
        return [f"a slope of {name} that varies over space" for name in model.spec.varying]
