"""The spatial effect theta."""

from __future__ import annotations

from typing import TYPE_CHECKING

from r2d2core.model.kernels import KERNELS
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.model.terms.term import Field, Term

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


class Spatial(Term):
    name, labels = "spatial", {"spatial": "Spatial effect"}

    def fields(self, spec: ModelSpec, design: Design, kernel: Kernel, start: int) -> list[Field]:
        own = slice(start, start + len(kernel.parameters))
        return [Field("spatial", self, kernel, own)] if kernel.has_field else []

    def short_words(self, spec: ModelSpec) -> list[str]:
        kernel, slopes = KERNELS[spec.kernel], " with varying slopes" if spec.varying else ""
        return [f"a spatial effect{kernel.short_words()}{slopes}"] if kernel.has_field else []

    def methods_words(self, model: Model) -> list[str]:
        return [f"a Gaussian spatial effect with {model.kernel.methods_words()}"] if model.kernel.has_field else []
