"""A trend in time that all sites share: an AR(1) process with the time scale tau."""

from __future__ import annotations

from typing import TYPE_CHECKING

from r2d2core.model.kernels.kernel import Kernel
from r2d2core.model.kernels.separable import Autoregressive, Separable
from r2d2core.model.terms.term import Field, Term

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


class TimeTrend(Term):
    name, labels = "time", {"time": "Trend in time"}

    def fields(self, spec: ModelSpec, design: Design, kernel: Kernel, start: int) -> list[Field]:
        if design.timeline is None:
            return []
        return [Field("time", self, Separable(kernel, None, Autoregressive()), slice(start, start + 1))]

    def short_words(self, spec: ModelSpec) -> list[str]:
        return [f"a trend over {spec.time}"] if spec.time else []

    def methods_words(self, model: Model) -> list[str]:
        if (timeline := model.design.timeline) is None:
            return []
        times = f"{len(timeline):,} times of {timeline.name} ({timeline.labels[0]} to {timeline.labels[-1]})"
        return [f"a first-order autoregressive trend over the {times}, with correlation exp(−lag/τ)"]
