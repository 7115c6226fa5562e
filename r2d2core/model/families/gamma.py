"""Positive amounts, with a log link and an optional exposure. The variance is mu² / k."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.remarks import Remarks
from r2d2core.model.families.amounts import Amounts
from r2d2core.model.families.dispersed import DISPERSION_SETTINGS, TINY
from r2d2core.model.families.family import Dispersion, Numbers, log_chance, refuse
from r2d2core.model.response_scale import ResponseScale

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec


class Gamma(Amounts):
    name, label, words = "gamma", "Positive amount (gamma)", Amounts.words_of("gamma")
    settings = ("exposure", *DISPERSION_SETTINGS)
    parameters = (Dispersion("shape", "Shape (k)", "a value's sd is its mean over the root of k", median=4.0),)
    residual_words = "trigamma(k)"

    def residual_variance(self, baseline: float) -> Floats:
        return scipy.special.zeta(2, self.values[0])

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return np.square(mean) / self.values[0]

    def log_kernel(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        return self.values[0] * (np.log(y / size) - eta + 1 - y / size * self.mean(-eta))

    def log_constant(self, y: Floats, size: Numbers) -> Floats:
        (shape,) = self.values
        return shape * (np.log(shape) - 1) - scipy.special.gammaln(shape) - np.log(y)

    def score(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        return self.working_precision(y, eta, size) - self.values[0]

    def working_precision(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        return self.values[0] * (y / size) * self.mean(-eta)

    def log_cdf(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return log_chance(scipy.special.gammainc(self.values[0], self.working_precision(np.maximum(y, 0), eta, size)))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return np.maximum(rng.gamma(self.values[0], size * self.mean(eta) / self.values[0]), TINY)

    def working_response(
        self, values: Floats, size: Floats | None, rows: Ints, spec: ModelSpec, remarks: Remarks
    ) -> tuple[Floats, ResponseScale]:
        checked = super().working_response(values, size, rows, spec, remarks)
        remedy = "The family 'tweedie' takes amounts with exact zeros."
        refuse(values == 0, "The gamma family needs values above 0", values, rows, spec, remedy)
        return checked
