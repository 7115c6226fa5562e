"""The generalised beta prime distribution, which a beta prior on R² turns into on the scale of a variance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.priors.r2_family import Beta, mixture_quantile


@dataclass(frozen=True)
class GeneralisedBetaPrime:
    """GBP(a, b, c, d): the distribution of d (R / (1 - R))^(1/c) for R ~ Beta(a, b).

    `power` is c and `scale` is d. With both at 1 it is the beta prime distribution.
    """

    a: float
    b: float
    power: float = 1.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not all(0 < value < math.inf for value in (self.a, self.b, self.power, self.scale)):
            raise InputError(f"{self} does not exist. Give four positive, finite numbers.")

    @property
    def members(self) -> tuple["GeneralisedBetaPrime", ...]:
        return (self,)

    @property
    def weights(self) -> tuple[float, ...]:
        return (1.0,)

    def log_density_log(self, log_x: Floats) -> Floats:
        """Of log X."""
        logit = self.power * (log_x - math.log(self.scale))
        return Beta(self.a, self.b).log_density_logit(logit) + math.log(self.power)

    def pdf(self, x: ArrayLike) -> Floats:
        ratio = np.maximum(x, 0) / self.scale
        log_density = (
            special.xlogy(self.a * self.power - 1, ratio)
            - (self.a + self.b) * np.logaddexp(0, self._logit(x))
            - special.betaln(self.a, self.b)
        )
        return np.where(np.less(x, 0), 0, self.power / self.scale * np.exp(log_density))

    def cdf(self, x: ArrayLike) -> Floats:
        logit = self._logit(x)
        below = special.betainc(self.a, self.b, special.expit(logit))
        return np.where(logit < 0, below, special.betaincc(self.b, self.a, special.expit(-logit)))

    def quantile(self, probability: ArrayLike) -> Floats:
        # 1 - R has a quantile of its own, which keeps its digits when R rounds to 1.
        with np.errstate(divide="ignore"):
            odds = special.betaincinv(self.a, self.b, probability) / special.betainccinv(self.b, self.a, probability)
        return self.scale * odds ** (1 / self.power)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.exp(self.draw_log(rng, size))

    def draw_log(self, rng: np.random.Generator, size: int) -> Floats:
        return np.log(self.scale) + Beta(self.a, self.b).draw_logit(rng, size) / self.power

    def moment(self, order: float) -> float:
        """E(X^order), which is infinite unless -a c < order < b c."""
        step = order / self.power
        if not -self.a < step < self.b:
            return math.inf
        return float(self.scale**order * special.poch(self.a, step) * special.poch(self.b, -step))

    def _logit(self, x: ArrayLike) -> Floats:
        return special.xlogy(self.power, np.maximum(x, 0) / self.scale)


@dataclass(frozen=True)
class BetaPrimeMixture:
    """What a pool of beliefs turns into. `weights` sum to 1."""

    members: tuple[GeneralisedBetaPrime, ...]
    weights: tuple[float, ...]

    def log_density_log(self, log_x: Floats) -> Floats:
        parts = np.stack([member.log_density_log(log_x) for member in self.members], axis=-1)
        return np.logaddexp.reduce(parts + np.log(self.weights), axis=-1)

    def pdf(self, x: ArrayLike) -> Floats:
        return np.stack([member.pdf(x) for member in self.members], axis=-1) @ self.weights

    def cdf(self, x: ArrayLike) -> Floats:
        return np.stack([member.cdf(x) for member in self.members], axis=-1) @ self.weights

    def quantile(self, probability: ArrayLike) -> Floats:
        own = np.log(np.clip([member.quantile(probability) for member in self.members], 1e-300, 1e300))
        return np.exp(mixture_quantile(lambda log_x: self.cdf(np.exp(log_x)), probability, own))

    def draw_log(self, rng: np.random.Generator, size: int) -> Floats:
        chosen = rng.choice(len(self.members), size, p=self.weights)
        return np.array([member.draw_log(rng, size) for member in self.members])[chosen, np.arange(size)]

    def moment(self, order: float) -> float:
        return float(np.dot(self.weights, [member.moment(order) for member in self.members]))


Matched = GeneralisedBetaPrime | BetaPrimeMixture
