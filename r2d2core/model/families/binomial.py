"""Positives out of trials, or 0/1 data, with a logit link."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_cells, name_rows, quote
from r2d2core.model.families.counts import CountFamily
from r2d2core.model.families.family import LARGEST_LOG_RATE, Numbers, Words, log_chance
from r2d2core.model.response_scale import ResponseScale

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec


class Binomial(CountFamily):
    name, label, largest_mean = "binomial", "Positives (binomial)", 1.0
    words = Words(
        *("binomial", "prevalence", "log odds", "odds ratio", "the odds of {} are", "trials", "out of"),
        *("Trials must be whole numbers above 0", "a whole number above 0"),
        extremes=("no presences", "no absences"),
    )
    settings, size_setting = ("trials", "overdispersion", "baseline"), "trials"

    def link(self, mean: Numbers) -> Floats:
        return scipy.special.logit(mean)

    def mean(self, eta: Numbers) -> Floats:
        return 1 / (1 + np.exp(np.minimum(np.negative(eta), LARGEST_LOG_RATE)))

    def cumulant(self, eta: Floats) -> Floats:
        return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return mean * (1 - mean) / size

    def log_likelihood(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        ways = scipy.special.gammaln(size + 1) - scipy.special.gammaln(y + 1) - scipy.special.gammaln(size - y + 1)
        return ways + y * eta - size * self.cumulant(eta)

    def log_cdf(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        between = scipy.special.betainc(size - np.floor(y), np.floor(y) + 1, self.mean(-eta))
        return log_chance(np.select([y < 0, y >= size], [0, 1], between))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return np.asarray(rng.binomial(np.asarray(size, np.int64), self.mean(eta)), float)

    def working_response(
        self, values: Floats, size: Floats | None, rows: Ints, spec: ModelSpec, remarks: Remarks
    ) -> tuple[Floats, ResponseScale]:
        name, checked = quote(spec.response), super().working_response(values, size, rows, spec, remarks)
        if (bad := values > (1 if size is None else size)).any():
            raise InputError(
                f"Without trials, {name} must be 0 or 1, but it has {name_cells(rows[bad], values[bad])}. "
                "Choose the column of trials."
                if spec.trials is None
                else f"There are more positives ({name}) than trials ({quote(spec.trials)}) in {name_rows(rows[bad])}. "
                "Correct them, or check that the two columns are not swapped."
            )
        if (values == size).all():
            raise InputError(
                f"{name} equals the trials in every row, so there is nothing to explain. Use another response."
            )
        return checked

    def invalid_sizes(self, size: Floats) -> np.ndarray:
        return (size <= 0) | (size != np.round(size))

    def empirical_predictor(self, y: Floats, size: Floats) -> Floats:
        """Half a positive and half a negative keep the log odds finite."""
        return self.link((y + 0.5) / (size + 1))

    def methods_words(self, spec: ModelSpec) -> str:
        return "binomial regression with a logit link" + (f" and {spec.trials} as the trials" if spec.trials else "")
