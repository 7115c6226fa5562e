"""The generalised beta prime distribution, which a beta prior on R² turns into on the scale of a variance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.priors.r2_family import Beta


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
