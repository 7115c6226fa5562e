"""Measurements with normal errors, fitted after a transform and on a standardised scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_cells, quote
from r2d2core.model.data.scaling import centre_and_scale
from r2d2core.model.families.family import OR_MISSING, Family, Numbers, Words
from r2d2core.model.response_scale import TRANSFORMS, ResponseScale
from r2d2core.model.row_facts import ROW_SETTINGS

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec

_DOMAINS = {"log": "above 0", "log1p": "above -1", "sqrt": "of 0 or more"}


class Gaussian(Family):
    name, label, words = "gaussian", "Measurement", Words("Gaussian", "mean", "mean")
    settings = ("transform", "raw_response", "noise_shape", "noise_scale", *ROW_SETTINGS)
    has_noise = conjugate = True

    def link(self: Family, mean: Numbers) -> Floats:
        return np.asarray(mean, float)

    def mean(self: Family, eta: Numbers) -> Floats:
        return np.asarray(eta, float)

    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return sigma2 * np.ones_like(mean)

    def log_likelihood(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return -0.5 * (np.square(y - eta) / sigma2 + np.log(2 * np.pi * sigma2))

    def score(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return (y - eta) / sigma2

    def working_precision(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return np.ones_like(eta) / sigma2

    def log_cdf(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return scipy.special.log_ndtr((y - eta) / np.sqrt(sigma2))

    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        return rng.normal(eta, np.sqrt(sigma2))

    def working_response(
        self, values: Floats, size: Floats | None, rows: Ints, spec: ModelSpec, remarks: Remarks
    ) -> tuple[Floats, ResponseScale]:
        with np.errstate(all="ignore"):
            modelled = TRANSFORMS[spec.transform](values)
        if (bad := ~np.isfinite(modelled)).any():
            zeros = "Use log1p or sqrt, which allow zeros. "
            zeros += (
                "Or write a value that was not detected as a bound with its limit, as in '<0.5'."
                if spec.censored
                else "Or use the family 'tweedie', with no transform."
            )
            remedy = zeros if values.min() == 0 else f"Use no transform. {OR_MISSING}"
            raise InputError(
                f"The transform {spec.transform} needs values {_DOMAINS[spec.transform]}, but "
                f"{quote(spec.response)} has {name_cells(rows[bad], values[bad])}. {remedy}"
            )
        centre, scale = centre_and_scale(modelled, spec.response)
        if len(values) > 5 and len(np.unique(values)) == 2:
            remarks.warnings.append(
                f"{quote(spec.response)} takes only two values. The binomial family suits 0/1 data."
            )
        if spec.raw_response:
            centre, scale = 0.0, 1.0
        return (modelled - centre) / scale, ResponseScale(spec.response, spec.transform, centre, scale)

    def methods_words(self, spec: ModelSpec) -> str:
        return "linear regression with normal errors"

    def response_words(self, spec: ModelSpec) -> str:
        stated = {"censored": spec.censored, f"weights {spec.weights}": spec.weights}
        stated[f"errors {spec.error_sd}"] = spec.error_sd
        known = ", ".join(words for words, value in stated.items() if value)
        return ResponseScale(spec.response, spec.transform).label + (f" ({known})" if known else "")
