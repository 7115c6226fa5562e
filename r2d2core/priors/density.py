"""What the samplers need from a prior on the component variances, and the parts that all priors share."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.components import Model
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.r2_family import Belief, draw_log_gamma
from r2d2core.solvers.moments import Moments


@dataclass(frozen=True, eq=False)
class Layout:
    """How the log variances follow from free numbers: log v = [log sigma2, free...] @ mixing + offsets.

    The components in `swept` share the free number `swept_total`, the log of their sum. Their offsets are
    their log fractions of it, which are unknown too, with the Dirichlet weights `swept_weights`.
    """

    mixing: Floats
    offsets: Floats
    swept: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    swept_weights: Floats = field(default_factory=lambda: np.zeros(0))
    swept_total: int = 0


class VariancePrior(Protocol):
    """A prior on v, each component's variance as a multiple of sigma2."""

    layout: Layout
    needs_moments: bool
    r2_factor: Belief | None
    """If set, the joint density has one more factor: this density of logit(R²), at the realised effects."""

    def log_density(self, log_sigma2: Floats, log_variances: Floats, moments: Moments | None) -> Floats:
        """Of log v given sigma2 and psi, up to a constant. Leading axes broadcast."""


def build_prior(model: Model) -> VariancePrior:
    return model.prior.build(model)


def noise_log_density(spec: ModelSpec, log_sigma2: Floats) -> Floats:
    """Of log sigma2, up to a constant."""
    return -spec.noise_shape * log_sigma2 - spec.noise_scale * np.exp(-log_sigma2)


def draw_log_noise(spec: ModelSpec, rng: np.random.Generator, size: int) -> Floats:
    """Prior draws of log sigma2."""
    return np.log(spec.noise_scale) - draw_log_gamma(rng, spec.noise_shape, size)


def inverse_gamma_words(shape: float, scale: float) -> str:
    return f"Inverse gamma with shape {shape:g} and scale {scale:g}"
