"""The penalised complexity prior on a field's range and sd (Fuglstad, Simpson, Lindgren and Rue, 2019)."""

from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.text import number
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.parameters import Distribution
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.classical import ClassicalPrior

PC_RANGE_FRACTION = 0.01
"""The default lower bound on the range, as a part of the study area's longer side."""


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


class PenalisedComplexity(ClassicalPrior):
    name, label, short_label, methods_name = "pc", "Penalised complexity (PC)", "PC", "penalised complexity"
    caption = "Set by a range and a spatial sd that would surprise you."
    settings = (
        *ClassicalPrior.settings,
        "pc_range",
        "pc_range_probability",
        "pc_sd_ratio",
        "pc_sd",
        "pc_sd_probability",
    )
    needs_range = penalises_fields = True

    @classmethod
    def range_prior(cls, spec: ModelSpec, sites: Sites) -> tuple[Distribution, str]:
        bound, chance = (
            PC_RANGE_FRACTION if spec.pc_range is None else spec.pc_range / sites.scale,
            spec.pc_range_probability,
        )
        words = f"Inverse exponential, with a {_chance(chance)} below {number(bound * sites.scale)} {sites.unit}."
        return _PenalisedRange(-np.log(chance) * bound), words

    @classmethod
    def describe(cls, model: Model) -> dict[str, str]:
        spec = model.spec
        family = model.family
        unit = "noise sds" if spec.pc_sd is None else f"units of {family.predictor_words(model.design.response.label)}"
        bound = f"{spec.pc_sd or spec.pc_sd_ratio:g} {unit if family.relative_variances else cls.unit_words(model)}"
        of_fields = {
            "Spatial standard deviation": f"Exponential, with a {_chance(spec.pc_sd_probability)} above {bound}."
        }
        return super().describe(model) | (of_fields if model.fields else {})

    @classmethod
    def short_words(cls, spec: ModelSpec) -> str:
        return cls.methods_name


def _chance(probability: float) -> str:
    return f"{100 * probability:.3g}% chance of being"
