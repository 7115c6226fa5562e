"""The prior on the kernel parameters psi, each on its unconstrained scale."""

from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.model.spec import ModelSpec

STRETCH_SD = 0.7
"""Makes every direction equally likely, and the ratio of the ranges under 5.5 with probability 0.95."""
PC_RANGE_FRACTION = 0.01


@dataclass(frozen=True)
class _Normal:
    median: float
    sd: float

    def log_density(self, value: Floats) -> Floats:
        return -0.5 * np.square((value - self.median) / self.sd)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.normal(self.median, self.sd, size)


class _Logistic:
    """The logit of a uniform number."""

    median, sd = 0.0, 1.8

    def log_density(self, value: Floats) -> Floats:
        return value - 2 * np.logaddexp(0, value)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.logistic(size=size)


@dataclass(frozen=True)
class _PenalisedRange:
    """log rho, where 1 / rho is exponential with this rate."""

    rate: float
    sd = 1.3

    @property
    def median(self) -> float:
        return float(np.log(self.rate / np.log(2)))

    def log_density(self, value: Floats) -> Floats:
        return -value - self.rate * np.exp(-value)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.log(self.rate / rng.standard_exponential(size))


def log_range_mean(spec: ModelSpec, sites: Sites) -> float:
    """The prior mean of log rho, with the longer side of the study area as the unit."""
    return spec.range_log_mean if spec.range_median is None else float(np.log(spec.range_median / sites.scale))


class KernelPrior:
    """Independent priors on the entries of psi. Log densities leave out constants."""

    def __init__(self, model: Model) -> None:
        spec, sites = model.spec, model.design.sites
        bound = PC_RANGE_FRACTION if spec.pc_range is None else spec.pc_range / sites.scale
        penalised = _PenalisedRange(-np.log(spec.pc_range_probability) * bound)
        by_kind: dict[str, _Normal | _Logistic | _PenalisedRange] = {
            "range": penalised if spec.prior == "pc" else _Normal(log_range_mean(spec, sites), spec.range_log_sd),
            "smoothness": _Logistic(),
            "dependence": _Logistic(),
            "stretch": _Normal(0.0, STRETCH_SD),
        }
        self._parts = [by_kind[kind] for kind in model.kinds]
        self.median = np.array([part.median for part in self._parts])
        self.sd = np.array([part.sd for part in self._parts])

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.array([part.draw(rng, size) for part in self._parts]).reshape(len(self._parts), size).T

    def log_density(self, psi: Floats) -> Floats:
        total = np.zeros(psi.shape[:-1])
        for index, part in enumerate(self._parts):
            total += part.log_density(psi[..., index])
        return total
