"""Proportions or percentages that are not counted, with a logit link. The shapes are mu k and (1 - mu) k."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import number, quote
from r2d2core.model.data.scaling import centre_and_scale
from r2d2core.model.families.dispersed import DISPERSION_SETTINGS, TINY, DispersedFamily
from r2d2core.model.families.family import (
    ANY_NUMBER,
    LARGEST_LOG_RATE,
    OR_MISSING,
    Dispersion,
    Numbers,
    Words,
    log_chance,
    refuse,
)
from r2d2core.model.response_scale import ResponseScale

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec

_ABOVE_ONE, _LEAST_TOP = 0.1, 2.0
"""Percentages have at least this share of values above 1, and a largest above the second. Fewer are taken for slips."""


def are_percentages(values: Floats) -> bool:
    return bool(np.mean(values > 1) >= _ABOVE_ONE and values.max() > _LEAST_TOP and np.median(values) <= 100)


class Beta(DispersedFamily):
    """`largest_mean` is 100 for percentages, so that every value and mean is in the user's units."""

    name, label, largest_mean, r2_scale = "beta", "Proportion or percentage (beta)", 1.0, "logit"
    words = Words("beta", "mean", "log odds", "odds ratio", "the odds of {} are", column="expected")
    settings = ("baseline", *DISPERSION_SETTINGS)
    parameters = (Dispersion("precision", "Precision (k)", "the larger it is, the less scatter", median=12.0),)
    residual_words = "trigamma(m k) + trigamma((1 - m) k)"

    def of_response(self, response: ResponseScale) -> Self:
        scaled = copy.copy(self)
        scaled.largest_mean = response.whole
        return scaled

    def link(self, mean: Numbers) -> Floats:
        return scipy.special.logit(np.divide(mean, self.largest_mean))

    def mean(self, eta: Numbers) -> Floats:
        return self.largest_mean * scipy.special.expit(eta)

    def residual_variance(self, baseline: float) -> Floats:
        first, second = self._shapes(self.link(baseline))
        return scipy.special.zeta(2, first) + scipy.special.zeta(2, second)

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return mean * (self.largest_mean - mean) / (1 + self.values[0])

    def log_kernel(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        first, second = self._shapes(eta)
        return first * self.link(y) - scipy.special.gammaln(first) - scipy.special.gammaln(second)

    def log_constant(self, y: Floats, size: Numbers) -> Floats:
        (precision,) = self.values
        return scipy.special.gammaln(precision) + (precision - 1) * np.log1p(-y / self.largest_mean) - np.log(y)

    def score(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        first, second = self._shapes(eta)
        gap = self.link(y) - scipy.special.digamma(first) + scipy.special.digamma(second)
        return first * second / self.values[0] * gap

    def working_precision(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        """The larger of the expected and the observed information, with trigamma(x) near 1 / x² + 1 / (x + 1/2)."""
        (first, second), (precision,) = self._shapes(eta), self.values
        expected = first**2 + second**2 + np.square(first * second) * (1 / (first + 0.5) + 1 / (second + 0.5))
        return expected / precision**2 + np.maximum(self.score(y, eta, size) * (first - second) / precision, 0)

    def log_cdf(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return log_chance(scipy.special.betainc(*self._shapes(eta), np.clip(y / self.largest_mean, 0, 1)))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return self.largest_mean * np.clip(rng.beta(*self._shapes(eta)), TINY, 1 - np.finfo(float).eps)

    def working_response(
        self, values: Floats, size: Floats | None, rows: Ints, spec: ModelSpec, remarks: Remarks
    ) -> tuple[Floats, ResponseScale]:
        whole = 100.0 if are_percentages(values) else 1.0
        kind = "percentages" if whole > 1 else "proportions"
        rule = f"The beta family needs {kind} above 0 and below {whole:g}"
        others = "The families 'gamma' and 'tweedie' have no upper bound." if values.min() >= 0 else ANY_NUMBER
        small = " If they are all percentages, divide them by 100." if whole == 1 and values.max() > 1 else ""
        refuse((values < 0) | (values > whole), rule, values, rows, spec, f"{others}{small} {OR_MISSING}")
        counted = "If they were counted, use the family 'binomial' with the counts and their trials."
        otherwise = "'gaussian' takes both ends" if (values == whole).any() else "'tweedie' takes exact zeros"
        refuse((values == 0) | (values == whole), rule, values, rows, spec, f"{counted} If not, {otherwise}.")
        centre_and_scale(values, spec.response)  # Refuses a constant.
        if whole > 1:
            remarks.notes.append(
                f"{quote(spec.response)} runs from {number(values.min())} to {number(values.max())}, so it is taken "
                "as percentages. Fitted values, predictions and thresholds are percentages too."
            )
        return values, ResponseScale(spec.response, whole=whole)

    def methods_words(self, spec: ModelSpec) -> str:
        return "beta regression with a logit link"

    def _shapes(self, eta: Floats) -> tuple[Floats, Floats]:
        odds = np.exp(np.clip(eta, -LARGEST_LOG_RATE, LARGEST_LOG_RATE))
        second = self.values[0] / (1 + odds)
        return odds * second, second
