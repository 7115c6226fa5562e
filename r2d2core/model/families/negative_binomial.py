"""Overdispersed counts, with a log link and an optional exposure. The variance is mu + mu² / k."""

import numpy as np
import scipy

from r2d2core.base.arrays import Floats
from r2d2core.model.families.counts import WholeNumbers
from r2d2core.model.families.dispersed import DISPERSION_SETTINGS, LogLinkFamily
from r2d2core.model.families.family import Dispersion, Numbers, Words, log_chance
from r2d2core.model.families.poisson import Poisson, draw_poisson


class NegativeBinomial(WholeNumbers, LogLinkFamily):
    name, label = "negative-binomial", "Clumped count (negative binomial)"
    words = Words("negative binomial", "rate", "log rate", "rate ratio", "the rate of {} is", "exposure")
    settings = ("exposure", "baseline", *DISPERSION_SETTINGS)
    parameters = (Dispersion("shape", "Shape (k)", "the smaller it is, the more clumped the counts", median=3.0),)
    residual_words = "log(1 + 1/m + 1/k)"
    reported_count, empirical_predictor = Poisson.reported_count, Poisson.empirical_predictor

    def residual_variance(self, baseline: float) -> Floats:
        return np.log1p(1 / baseline + 1 / self.values[0])

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return mean / size + np.square(mean) / self.values[0]

    def log_kernel(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        odds = self._log_odds(eta, size)
        return y * odds - (y + self.values[0]) * (np.maximum(odds, 0) + np.log1p(np.exp(-np.abs(odds))))

    def log_constant(self, y: Floats, size: Numbers) -> Floats:
        return -scipy.special.betaln(y + 1, self.values[0]) - np.log(y + self.values[0])

    def score(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        return y - (y + self.values[0]) * scipy.special.expit(self._log_odds(eta, size))

    def working_precision(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        smaller = np.exp(-np.abs(self._log_odds(eta, size)))
        return (y + self.values[0]) * smaller / np.square(1 + smaller)

    def log_cdf(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        chance = scipy.special.expit(-self._log_odds(eta, size))
        return log_chance(np.where(y < 0, 0, scipy.special.betainc(self.values[0], np.floor(y) + 1, chance)))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return draw_poisson(rng, rng.gamma(self.values[0], size * self.mean(eta) / self.values[0]))

    def _log_odds(self, eta: Floats, size: Numbers) -> Floats:
        """log(mu / k)."""
        return eta + np.log(size) - np.log(self.values[0])
