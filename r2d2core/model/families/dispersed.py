"""What the families with dispersion parameters share.

Their R² is that of Nakagawa, Johnson and Schielzeth (2017): v / (v + s), where v is the variance of the linear
predictor over the rows and s is the family's residual variance on that scale. So s stands where a Gaussian model has
sigma2. The parameters are sampled on an unbounded scale, where each has a normal prior.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from typing import TYPE_CHECKING, Self

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.families.family import LARGEST_LOG_RATE, Family, Numbers

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec

DISPERSION_SETTINGS = ("dispersion_median", "dispersion_log_sd")
TINY = 1e-300
"""Stands for a draw that is positive, but too small for a number to hold."""


class DispersedFamily(Family):
    """Whatever depends on the parameters is asked of the family that `given` returns."""

    added_in_format = 2
    values: tuple[Floats, ...]
    residual_words: str
    """The formula of s."""

    def given(self, values: Floats) -> Self:
        bound = copy.copy(self)
        bound.values = tuple(values[..., index] for index in range(values.shape[-1]))
        return bound

    def at_draws(self, draws: Ints) -> Self:
        return self.given(np.stack(self.values, axis=-1)[draws, 0])

    def natural(self, free: Floats, baseline: float) -> Floats:
        """The parameters (..., d) from their unbounded scale. `baseline` is m, the mean of a typical row."""
        return np.exp(free)

    @abstractmethod
    def residual_variance(self, baseline: float) -> Floats:
        """s."""

    @abstractmethod
    def log_kernel(self, y: Floats, eta: Floats, size: Numbers) -> Floats: ...

    @abstractmethod
    def log_constant(self, y: Floats, size: Numbers) -> Floats: ...

    def log_likelihood(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return self.log_kernel(y, eta, size) + self.log_constant(y, size)

    def starting_predictor(self, y: Floats, size: Floats) -> Floats:
        return self.link((y / size + y.sum() / size.sum()) / 2)


class LogLinkFamily(DispersedFamily):
    """The mean of y is its exposure times exp(eta)."""

    size_setting, r2_scale = "exposure", "log"

    def link(self, mean: Numbers) -> Floats:
        return np.log(mean)

    def mean(self, eta: Numbers) -> Floats:
        return np.exp(np.clip(eta, -LARGEST_LOG_RATE, LARGEST_LOG_RATE))

    def methods_words(self, spec: ModelSpec) -> str:
        exposure = f" and {spec.exposure} as the exposure" if spec.exposure else ""
        return f"{self.words.title} regression with a log link{exposure}"
