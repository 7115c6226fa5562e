"""What the vague and the penalised complexity (PC) priors share: a prior on each variance, and none on R²."""

from typing import ClassVar, Self

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.prior import Prior
from r2d2core.priors.density import Layout, draw_log_noise, inverse_gamma_words
from r2d2core.priors.dispersion import DispersionPrior
from r2d2core.priors.r2_family import Beta, Kumaraswamy, draw_log_gamma
from r2d2core.solvers.moments import Moments


class ClassicalPrior(Prior):
    """Coefficients have a fixed variance that is no multiple of sigma2, and each other v is inverse gamma.

    Under PC a field's sd is exponential instead: sqrt(v), or sqrt(v sigma2) when its bound is in the
    response's units. Counts have sigma2 = 1, and a family with dispersion parameters has s in its place.
    """

    settings: ClassVar[tuple[str, ...]] = ("coefficient_variance", "variance_shape", "variance_scale")
    methods_name: ClassVar[str]
    penalises_fields: ClassVar[bool] = False
    needs_moments = False
    r2_factor: Beta | Kumaraswamy | None = None

    def __init__(self, model: Model) -> None:
        self.spec = spec = model.spec
        count, self._has_noise, self._dispersion = len(model.names), model.family.has_noise, DispersionPrior(model)
        self._fixed = np.zeros(count, bool)
        offsets = np.zeros(count)
        for index, part in enumerate(model.low_rank):
            if part.term.fixed:
                self._fixed[index], offsets[index] = True, np.log(spec.coefficient_variance / part.weight)
        self._penalised = (np.arange(count) >= len(model.low_rank)) & self.penalises_fields
        self._vague = ~self._fixed & ~self._penalised
        bound = spec.pc_sd_ratio if spec.pc_sd is None else spec.pc_sd / model.design.response.scale
        self._log_rate = np.log(-np.log(spec.pc_sd_probability) / bound)
        self._noise_power = 0.0 if spec.pc_sd is None else 1.0
        self.layout = Layout(np.vstack([-1.0 * self._fixed, np.eye(count)[~self._fixed]]), offsets)

    def log_density(self, log_sigma2: Floats, log_variances: Floats, moments: Moments | None) -> Floats:
        vague = log_variances[..., self._vague]
        log_sd = (log_variances[..., self._penalised] + self._noise_power * log_sigma2[..., None]) / 2
        with np.errstate(over="ignore"):  # Far out in a tail the density is 0.
            inverse_gamma = -self.spec.variance_shape * vague - self.spec.variance_scale * np.exp(-vague)
            return inverse_gamma.sum(-1) + (log_sd - np.exp(log_sd + self._log_rate)).sum(-1)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Prior draws of log sigma2 (size,) and log v (size, components)."""
        own = self._dispersion
        log_sigma2 = draw_log_noise(self.spec, rng, size) if self._has_noise else own.log_unit(own.draw(rng, size))
        shape = (size, len(self._fixed))
        vague = np.log(self.spec.variance_scale) - draw_log_gamma(rng, self.spec.variance_shape, shape)
        penalised = 2 * (draw_log_gamma(rng, 1, shape) - self._log_rate) - self._noise_power * log_sigma2[:, None]
        fixed = self.layout.offsets - log_sigma2[:, None]
        return log_sigma2, np.select([self._fixed, self._penalised], [fixed, penalised], vague)

    @classmethod
    def build(cls, model: Model) -> Self:
        return cls(model)

    @classmethod
    def describe(cls, model: Model) -> dict[str, str]:
        spec, terms = model.spec, [part.term for part in model.low_rank]
        vague = f"{inverse_gamma_words(spec.variance_shape, spec.variance_scale)}, {cls.unit_words(model)}."
        lines = {"Prior": f"{cls.label}: each variance has its own prior, and R² has none."}
        if any(term.fixed for term in terms):
            variance = spec.coefficient_variance
            lines["Coefficients"] = f"Normal with mean 0 and variance {variance:g}, per sd of a covariate."
        lines |= {term.variance_heading: vague for term in terms if not term.fixed}
        return lines | ({"Spatial variance": vague} if model.fields and not cls.penalises_fields else {})

    @classmethod
    def unit_words(cls, model: Model) -> str:
        family = model.family
        if family.parameters:
            return "as a multiple of the residual variance (s)"
        return (
            "as a multiple of the noise variance"
            if family.has_noise
            else f"on the scale of the {family.words.predictor}"
        )

    @classmethod
    def methods_sentences(cls, model: Model) -> list[str]:
        source = "one of the alternatives compared by Yanchenko, Bondell and Reich (2023)"
        return [f"The variances had {cls.methods_name} priors, {source}."]
