"""The prior on a family's dispersion parameters, and the residual variance s that they imply."""

from functools import cached_property

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.text import number
from r2d2core.model.components import Model
from r2d2core.model.families.dispersed import DispersedFamily
from r2d2core.priors.count_r2 import baseline_rate

_FARTHEST = 25.0
"""On the unbounded scale. Beyond it the densities lose their digits, and there is no posterior mass."""


class DispersionPrior:
    """Independent normals on the unbounded scale, where the parameters are called `free`. There may be none."""

    def __init__(self, model: Model) -> None:
        self.model, self.family, spec = model, model.family, model.spec
        self.centre = np.log([parameter.median for parameter in self.family.parameters])
        self.sds = np.array([parameter.log_sd for parameter in self.family.parameters])
        if spec.dispersion_median is not None:
            self.centre[:1] = np.log(spec.dispersion_median)
        if spec.dispersion_log_sd is not None:
            self.sds[:1] = spec.dispersion_log_sd

    def log_density(self, free: Floats) -> Floats:
        """Up to a constant. Leading axes broadcast."""
        return -np.square((free - self.centre) / self.sds).sum(-1) / 2

    def allows(self, free: Floats) -> bool:
        return bool((np.abs(free - self.centre) < _FARTHEST).all())

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.normal(self.centre, self.sds, (size, len(self.centre)))

    def natural(self, free: Floats) -> Floats:
        """The values that `Family.given` takes."""
        family = self.family
        return family.natural(free, self._baseline) if isinstance(family, DispersedFamily) else free

    def log_unit(self, free: Floats) -> Floats:
        """The log of what the components' variances are multiples of: s, or 1 for a family without one."""
        if not isinstance(self.family, DispersedFamily):
            return np.zeros(free.shape[:-1])
        return np.log(self.family.given(self.natural(free)).residual_variance(self._baseline))

    @cached_property
    def _baseline(self) -> float:
        return baseline_mean(self.model)

    def describe(self) -> dict[str, str]:
        lines = {}
        for parameter, centre, sd in zip(self.family.parameters, self.centre, self.sds, strict=True):
            low, median, high = map(number, np.exp(centre + sd * special.ndtri([0.05, 0.5, 0.95])))
            subject = f"{parameter.prior_on} is log-normal" if parameter.prior_on else "Log-normal"
            lines[parameter.heading] = (
                f"{subject} with median {median}, and 90% between {low} and {high}; {parameter.meaning}."
            )
        return lines


def baseline_mean(model: Model) -> float:
    """m: the baseline rate at the average exposure. It is NaN for a family whose s does not depend on it."""
    return baseline_rate(model) * float(model.size.mean()) if "baseline" in model.family.settings else np.nan


def dispersion_sentences(model: Model) -> list[str]:
    """For the methods paragraph."""
    if not (family := model.family).parameters:
        return []
    prior = DispersionPrior(model)
    priors = [
        f"{parameter.prior_on or parameter.heading.lower()} (median {np.exp(centre):.3g}, sd of the log {sd:g})"
        for parameter, centre, sd in zip(family.parameters, prior.centre, prior.sds, strict=True)
    ]
    source = "We defined R² as Nakagawa, Johnson and Schielzeth (2017) do."
    return [source, link_r2_words(model), f"We put a log-normal prior on {' and on '.join(priors)}."]


def link_r2_words(model: Model) -> str:
    """What R² means for a family with dispersion parameters. Empty for any other."""
    family, spec = model.family, model.spec
    if not isinstance(family, DispersedFamily):
        return ""
    scale = f"is on the {family.r2_scale} scale: it " if family.r2_scale else ""
    words = (
        f"R² {scale}is v / (v + s), where v is the variance of {family.predictor_words(model.design.response.label)} "
        f"that the model explains, and s = {family.residual_words} is the variance that the {family.words.title} "
        "scatter adds."
    )
    if "baseline" not in family.settings:
        return words
    known = spec.baseline is not None or model.design.y.any()
    value = f", {number(baseline_mean(model) / model.design.response.whole)}" if known else ""
    source = "of the data" if spec.baseline is None else "that you stated"
    return (
        f"{words} m is the overall mean {source}{f' at the average {spec.exposure}' if spec.exposure else ''}{value}."
    )
