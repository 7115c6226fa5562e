"""A field that changes with time. It shares the spatial effect's kernel parameters, and the trend's tau."""

from __future__ import annotations

from typing import TYPE_CHECKING

from r2d2core.model.kernels import KERNELS
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.model.kernels.separable import Autoregressive, Independent, Separable
from r2d2core.model.terms.term import Field, Term

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec

_COURSES = {
    "ar1": (Autoregressive(), "the product of the spatial correlation and that of the trend"),
    "independent": (Independent(), "the spatial correlation at each time and none between times"),
}


class SpaceTime(Term):
    """It is listed straight after the spatial effect and the trend, whose entries of psi it spans."""

    name, labels = "space_time", {"space_time": "Changing spatial effect"}

    def fields(self, spec: ModelSpec, design: Design, kernel: Kernel, start: int) -> list[Field]:
        if design.timeline is None or not _asked(spec):
            return []
        assert isinstance(kernel, Separable)
        changing = Separable(kernel, kernel.space, _COURSES[spec.space_time][0])
        return [Field("space_time", self, changing, slice(0, len(changing.parameters)))]

    def short_words(self, spec: ModelSpec) -> list[str]:
        return [f"a changing spatial effect ({spec.space_time})"] if _asked(spec) else []

    def methods_words(self, model: Model) -> list[str]:
        if not _asked(model.spec):
            return []
        return [f"a Gaussian spatial effect that changes with time, with {_COURSES[model.spec.space_time][1]}"]


def _asked(spec: ModelSpec) -> bool:
    return spec.time is not None and spec.space_time in _COURSES and KERNELS[spec.kernel].has_field
