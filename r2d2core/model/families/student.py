"""Measurements with outliers: errors that are sigma times a Student t with nu > 2 degrees of freedom."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.remarks import Remarks
from r2d2core.model.families.dispersed import DISPERSION_SETTINGS, DispersedFamily
from r2d2core.model.families.family import Dispersion, Numbers, Words, log_chance
from r2d2core.model.families.gaussian import Gaussian
from r2d2core.model.response_scale import ResponseScale

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec

_NODES, _BELOW, _ABOVE = 40, 10.0, 5.0
"""Of a trapezoid rule over the log of the error's precision: its nodes, and its reach past the peaks in sds."""


def robust_centre_and_scale(values: Floats) -> tuple[float, float]:
    """The median, and the sd that the median absolute deviation implies. The plain sd if most values are equal."""
    centre = float(np.median(values))
    return centre, float(np.median(np.abs(values - centre)) / scipy.special.ndtri(0.75) or values.std(ddof=1))


class Student(DispersedFamily):
    name, label, words = "student", "Measurement with outliers (Student t)", Words("Student t", "mean", "mean")
    settings = ("transform", "raw_response", *DISPERSION_SETTINGS)
    parameters = (
        Dispersion(
            *("sigma2", "Squared scale of the errors (σ²)", "it is in the units of the intercept's prior"),
            median=0.2,
            units=2,
        ),
        Dispersion(
            *("df", "Degrees of freedom (df)", "the fewer they are, the more outliers"),
            median=6.0,
            log_sd=1.2,
            prior_on="df - 2",
        ),
    )
    residual_words = "σ² df / (df - 2)"
    link, mean = Gaussian.link, Gaussian.mean

    def natural(self, free: Floats, baseline: float) -> Floats:
        return np.exp(free) + np.array([0, 2])

    def residual_variance(self, baseline: float) -> Floats:
        sigma2, df = self.values
        return sigma2 * df / (df - 2)

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return self.residual_variance(0) * np.ones_like(mean)

    def log_kernel(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        sigma2, df = self.values
        return -(df + 1) / 2 * np.log1p(np.square(y - eta) / (df * sigma2))

    def log_constant(self, y: Floats, size: Numbers) -> Floats:
        sigma2, df = self.values
        return np.zeros_like(y) - scipy.special.betaln(df / 2, 0.5) - np.log(df * sigma2) / 2

    def score(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        return (y - eta) * self.working_precision(y, eta, size)

    def working_precision(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        """The weights of the EM algorithm. The curvature itself changes sign at an outlier."""
        sigma2, df = self.values
        return (df + 1) / (df * sigma2 + np.square(y - eta))

    def log_cdf(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return log_chance(scipy.special.stdtr(self.values[1], (y - eta) / np.sqrt(self.values[0])))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return eta + np.sqrt(self.values[0]) * rng.standard_t(self.values[1], np.shape(eta))

    def log_predictive(self, y: Floats, means: Floats, variances: Floats, size: Numbers) -> Floats:
        """Over eta the integrand can have two peaks. So the error is taken as normal with a gamma precision instead."""
        (sigma2, df), squares = self.values, np.square(y - means)
        half, sd = df / 2, np.sqrt(2 / df)
        low = np.log(df / (df + squares / sigma2)) - _BELOW * sd
        step, total = (_ABOVE * sd - low) / (_NODES - 1), np.array(-np.inf)
        for node in range(_NODES):
            precision = np.exp(log_precision := low + node * step)
            spread = variances + sigma2 / precision
            total = np.logaddexp(total, half * (log_precision - precision) - (squares / spread + np.log(spread)) / 2)
        return total + np.log(step / np.sqrt(2 * np.pi)) + half * np.log(half) - scipy.special.gammaln(half)

    def starting_predictor(self, y: Floats, size: Floats) -> Floats:
        """Where outliers have little weight from the first."""
        return np.clip(y, *np.quantile(y, [0.25, 0.75]))

    def working_response(
        self, values: Floats, size: Floats | None, rows: Ints, spec: ModelSpec, remarks: Remarks
    ) -> tuple[Floats, ResponseScale]:
        """Standardised robustly, or one wild value would decide what the priors mean."""
        y, response = Gaussian().working_response(values, size, rows, spec, remarks)
        if spec.raw_response:
            return y, response
        centre, scale = robust_centre_and_scale(modelled := response.to_modelled(y))
        return (modelled - centre) / scale, replace(response, centre=centre, scale=scale)

    def methods_words(self, spec: ModelSpec) -> str:
        return "linear regression with Student t errors"

    def response_words(self, spec: ModelSpec) -> str:
        return f"{ResponseScale(spec.response, spec.transform).label} ({self.words.title})"
