"""The distributions that a belief about R² can take."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.text import number
from r2d2core.model.spec import ModelSpec


def draw_log_gamma(rng: np.random.Generator, shape: ArrayLike, size: int | tuple[int, ...]) -> Floats:
    """Logs of Gamma(shape, 1) draws. With a tiny shape the draws themselves would underflow to zero."""
    shape = np.asarray(shape, float)
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


@dataclass(frozen=True)
class Beta:
    """Density proportional to x^(a-1) (1-x)^(b-1)."""

    a: float
    b: float

    def pdf(self, x: ArrayLike) -> Floats:
        return np.exp(
            special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, np.negative(x)) - special.betaln(self.a, self.b)
        )

    def cdf(self, x: ArrayLike) -> Floats:
        return special.betainc(self.a, self.b, x)

    def quantile(self, probability: ArrayLike) -> Floats:
        return special.betaincinv(self.a, self.b, probability)

    def draw_logit(self, rng: np.random.Generator, size: int) -> Floats:
        return draw_log_gamma(rng, self.a, size) - draw_log_gamma(rng, self.b, size)

    def log_density_logit(self, logit: ArrayLike) -> Floats:
        """log g, where g is the density of logit(R²)."""
        logit = np.asarray(logit, float)
        return self.a * logit - (self.a + self.b) * np.logaddexp(0, logit) - special.betaln(self.a, self.b)


@dataclass(frozen=True)
class Kumaraswamy:
    """Density a b x^(a-1) (1 - x^a)^(b-1)."""

    a: float
    b: float

    def pdf(self, x: ArrayLike) -> Floats:
        return (
            self.a * self.b * np.exp(special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -np.power(x, self.a)))
        )

    def cdf(self, x: ArrayLike) -> Floats:
        return -np.expm1(special.xlog1py(self.b, -np.power(x, self.a)))

    def quantile(self, probability: ArrayLike) -> Floats:
        return (-np.expm1(special.xlog1py(1 / self.b, np.negative(probability)))) ** (1 / self.a)

    def draw_logit(self, rng: np.random.Generator, size: int) -> Floats:
        log_rest = -rng.standard_exponential(size) / self.b  # log(1 - x^a)
        log_x = _log_complement(np.maximum(log_rest, -_FAR)) / self.a
        return np.where(log_rest < -_FAR, np.log(self.a) - log_rest, log_x - _log_complement(log_x))

    def log_density_logit(self, logit: ArrayLike) -> Floats:
        """log g, where g is the density of logit(R²)."""
        logit = np.asarray(logit, float)
        near = _log_complement(self.a * special.log_expit(np.minimum(logit, _FAR)))
        log_rest = np.where(logit > _FAR, np.log(self.a) - logit, near)
        return (
            np.log(self.a * self.b)
            + self.a * special.log_expit(logit)
            + special.log_expit(-logit)
            + (self.b - 1) * log_rest
        )


Belief = Beta | Kumaraswamy

_FAR = 100.0
"""Beyond this logit, 1 - x^a equals a (1 - x) to the last digit."""


def _log_complement(log_value: Floats) -> Floats:
    """log(1 - exp(log_value)), accurate at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(log_value < -1, np.log1p(-np.exp(log_value)), np.log(-np.expm1(log_value)))


def r2_family(spec: ModelSpec) -> Beta | Kumaraswamy:
    """The stated belief about R²."""
    return Kumaraswamy(spec.a, spec.b) if spec.r2_distribution == "kumaraswamy" else Beta(spec.a, spec.b)


def belief_name(belief: Belief) -> str:
    return f"{type(belief).__name__}({number(belief.a)}, {number(belief.b)})"


def fraction(value: float) -> str:
    """A value of R², with as many decimals as it takes to tell it from 0 and 1, up to four."""
    edge = min(value, 1 - value)
    if edge < 0.0001:
        return "under 0.0001" if value < 0.5 else "over 0.9999"
    return f"{value:.{2 if edge >= 0.02 else 3 if edge >= 0.002 else 4}f}"


def interval(belief: Belief, probability: float = 0.9) -> tuple[float, float]:
    """The interval that holds R² with this probability and leaves equal chances on both sides."""
    low, high = belief.quantile([(1 - probability) / 2, (1 + probability) / 2])
    return float(low), float(high)
