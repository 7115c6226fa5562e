"""The parameters that kernels have, each on an unconstrained scale and with its prior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from r2d2core.base.arrays import Floats

if TYPE_CHECKING:
    from r2d2core.model.components import Model


NU_BOUNDS = (0.25, 4.0)
STRETCH_SD = 0.7
"""Makes every direction equally likely, and the ratio of the ranges under 5.5 with probability 0.95."""


class Distribution(Protocol):
    """The prior of one parameter. Its log density may leave out a constant, and its sd may be rough."""

    @property
    def median(self) -> float: ...

    @property
    def sd(self) -> float: ...

    def log_density(self, value: Floats) -> Floats: ...

    def draw(self, rng: np.random.Generator, size: int) -> Floats: ...


@dataclass(frozen=True)
class Normal:
    median: float
    sd: float

    def log_density(self, value: Floats) -> Floats:
        return -0.5 * np.square((value - self.median) / self.sd)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.normal(self.median, self.sd, size)


class Logistic:
    """The logit of a uniform number."""

    median, sd = 0.0, 1.8

    def log_density(self, value: Floats) -> Floats:
        return value - 2 * np.logaddexp(0, value)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.logistic(size=size)


@dataclass(frozen=True, eq=False)
class Parameter:
    """One entry of psi. `prior` gives its prior in a model, with a sentence that describes it under `heading`.

    grid: the values at which the table of S and W is shown, if this is the parameter that it steps along.
    """

    kind: str
    heading: str
    prior: Callable[[Model], tuple[Distribution, str]]
    grid: Floats | None = None

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Those of this module are pickled by name, so that they are the same objects in every process."""
        return self.kind.upper() if globals().get(self.kind.upper()) is self else super().__reduce_ex__(protocol)


RANGE = Parameter(
    "range",
    "Spatial range (ρ)",
    lambda model: model.prior.range_prior(model.spec, model.design.sites),
    np.log([0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0]),
)
"""log rho, with the study area's longer side as the unit. The last five of the grid are those of the paper's table."""
SMOOTHNESS = Parameter(
    "smoothness",
    "Smoothness (ν)",
    lambda _: (Logistic(), "Uniform on a log scale from {:g} to {:g}.".format(*NU_BOUNDS)),
)
"""The logit of log nu's place between the logs of `NU_BOUNDS`."""
STRETCH = Parameter(
    "stretch",
    "Anisotropy",
    lambda _: (
        Normal(0.0, STRETCH_SD),
        "Every direction is equally likely, and the longest range is under "
        f"{np.exp(STRETCH_SD * np.sqrt(-2 * np.log(0.05))):.1f} times the shortest with a 95% chance.",
    ),
)
"""Either of the two coordinates of anisotropy."""
DEPENDENCE = Parameter(
    "dependence",
    "Spatial dependence",
    lambda _: (Logistic(), "Uniform between 0 and 1."),
    np.log(np.arange(1, 10, 2) / np.arange(9, 0, -2)),
)
"""The logit of a number between 0 and 1."""
