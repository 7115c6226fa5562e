"""The distributions that a belief about R² can take."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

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
class _Shapes:
    """One belief, with two shapes. It answers as a `Pool` of one does."""

    a: float
    b: float

    @property
    def members(self) -> tuple[Self, ...]:
        return (self,)

    @property
    def weights(self) -> tuple[float, ...]:
        return (1.0,)

    @property
    def name(self) -> str:
        return f"{type(self).__name__}({number(self.a)}, {number(self.b)})"

    @property
    def short_words(self) -> str:
        return f"{type(self).__name__}({self.a:.3g}, {self.b:.3g})"

    @property
    def full_words(self) -> str:
        return self.name

    @property
    def methods_words(self) -> str:
        return f"a {self.name} distribution"


@dataclass(frozen=True)
class Beta(_Shapes):
    """Density proportional to x^(a-1) (1-x)^(b-1)."""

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
class Kumaraswamy(_Shapes):
    """Density a b x^(a-1) (1 - x^a)^(b-1)."""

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


@dataclass(frozen=True)
class Pool:
    """The linear opinion pool of named beliefs: their mixture, with `weights` that sum to 1."""

    names: tuple[str, ...]
    members: tuple[Beta, ...]
    weights: tuple[float, ...]

    def pdf(self, x: ArrayLike) -> Floats:
        return np.stack([member.pdf(x) for member in self.members], axis=-1) @ self.weights

    def cdf(self, x: ArrayLike) -> Floats:
        a, b, _ = self._arrays
        return special.betainc(a, b, np.asarray(x, float)[..., None]) @ self.weights

    def quantile(self, probability: ArrayLike) -> Floats:
        own = special.logit([member.quantile(probability) for member in self.members]).clip(-700, 40)
        return special.expit(mixture_quantile(lambda logit: self.cdf(special.expit(logit)), probability, own))

    def draw_logit(self, rng: np.random.Generator, size: int) -> Floats:
        a, b, _ = self._arrays
        chosen = rng.choice(len(a), size, p=self.weights)
        return draw_log_gamma(rng, a[chosen], size) - draw_log_gamma(rng, b[chosen], size)

    def log_density_logit(self, logit: ArrayLike) -> Floats:
        """log g, where g is the density of logit(R²)."""
        (a, b, constants), logit = self._arrays, np.asarray(logit, float)[..., None]
        return np.logaddexp.reduce(a * logit - (a + b) * np.logaddexp(0, logit) + constants, axis=-1)

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats, Floats]:
        a, b = np.array([(member.a, member.b) for member in self.members], float).T
        return a, b, np.log(self.weights) - special.betaln(a, b)

    @property
    def name(self) -> str:
        return f"Pool of {len(self.members)} beliefs" if len(self.members) > 1 else self.members[0].name

    @property
    def short_words(self) -> str:
        parts = zip(self.weights, self.members, strict=True)
        return " + ".join(f"{weight:.2g} {member.short_words}" for weight, member in parts).removeprefix("1 ")

    @property
    def full_words(self) -> str:
        parts = zip(self.names, self.members, self.weights, strict=True)
        listed = "; ".join(f"{name}, {member.name}, weight {100 * weight:.3g}%" for name, member, weight in parts)
        return f"{self.name} ({listed if len(self.members) > 1 else self.names[0]})"

    @property
    def methods_words(self) -> str:
        if len(self.members) == 1:
            return self.members[0].methods_words
        return f"a linear opinion pool of {len(self.members)} beliefs, the mixture {self.short_words},"


Shaped = Beta | Kumaraswamy
Belief = Shaped | Pool

_BISECTIONS = 48
_FAR = 100.0
"""Beyond this logit, 1 - x^a equals a (1 - x) to the last digit."""


def mixture_quantile(cdf: Callable[[Floats], Floats], probability: ArrayLike, own: Floats) -> Floats:
    """By bisection between the members' `own` quantiles (first axis), which bracket it."""
    low, high = own.min(axis=0), own.max(axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        below = np.less(cdf(middle), probability)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def _log_complement(log_value: Floats) -> Floats:
    """log(1 - exp(log_value)), accurate at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(log_value < -1, np.log1p(-np.exp(log_value)), np.log(-np.expm1(log_value)))


def r2_family(spec: ModelSpec) -> Belief:
    """The stated belief about R²."""
    return Kumaraswamy(spec.a, spec.b) if spec.r2_distribution == "kumaraswamy" else beta_mixture(spec)


def beta_mixture(spec: ModelSpec) -> Beta | Pool:
    """The stated belief where only Betas are allowed: under the published construction, and for counts."""
    if not spec.belief:
        return Beta(spec.a, spec.b)
    weights = [spec.belief_weight.get(name, 1.0) for name in spec.belief]
    members = tuple(Beta(*shapes) for shapes in spec.belief.values())
    return Pool(tuple(spec.belief), members, tuple(weight / sum(weights) for weight in weights))


def belief_name(belief: Belief) -> str:
    return belief.name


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
