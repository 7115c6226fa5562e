"""`Family`: how a response scatters about its linear predictor eta.

A mean is per unit of `size`, which is the exposure or the trials, so it is a rate or a prevalence. `y` is the
count itself. Only the Gaussian family has a noise variance `sigma2`. Arguments broadcast.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_cells, quote
from r2d2core.model.response_scale import ResponseScale

if TYPE_CHECKING:
    from r2d2core.model.spec import ModelSpec


Numbers = Floats | float
LARGEST_LOG_RATE = 300.0
"""Keeps the square of a rate finite."""
OR_MISSING = "If such a value is a code for no value, list it in the setting 'missing'."
ANY_NUMBER = "The families 'gaussian' and 'student' take any number."
NODES, WEIGHTS = hermegauss(16)
WEIGHTS /= WEIGHTS.sum()
"""Gauss-Hermite quadrature for the standard normal."""
_NEWTON_STEPS, _NEWTON_TOLERANCE = 60, 1e-4


@dataclass(frozen=True)
class Words:
    """What a family calls itself, its mean, its linear predictor, exp(coefficient) and its size.

    multiplied: the subject of '... multiplied by 2', with {} for the response.
    per: stands between the response and its size.
    size_rule, valid_size: what a size must be, as a sentence and as a phrase.
    extremes: what rows have when all are at the lowest possible value, and at the highest if there is one.
    column: begins the names of a prediction's columns of the mean, where the word for the mean would not do.
    """

    title: str
    mean: str
    predictor: str
    ratio: str = ""
    multiplied: str = "{} is"
    size: str = ""
    per: str = "per"
    size_rule: str = "An exposure must be above 0"
    valid_size: str = "above 0"
    extremes: tuple[str, ...] = ("only zeros",)
    column: str = ""


@dataclass(frozen=True)
class Dispersion:
    """A parameter of a family. It, or `prior_on`, is log-normal by default with this median and sd of the log.

    units: the power of the response's unit that it is measured in.
    """

    name: str
    heading: str
    meaning: str
    median: float
    log_sd: float = 2.0
    prior_on: str = ""
    units: int = 0


def log_chance(chance: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(chance)


def refuse(bad: np.ndarray, rule: str, values: Floats, rows: Ints, spec: ModelSpec, remedy: str) -> None:
    """Name the cells of the response that break a rule, if there are any."""
    if bad.any():
        raise InputError(f"{rule}, but {quote(spec.response)} has {name_cells(rows[bad], values[bad])}. {remedy}")


class Family(ABC):
    name: str
    label: str
    """In a list of choices."""
    words: Words
    settings: tuple[str, ...]
    """The fields of `ModelSpec` that only some families take, and this one does."""
    size_setting: str | None = None
    """The one that names the column of exposure or trials."""
    has_noise: bool = False
    """Whether there is a noise variance sigma2, of which the other variances are multiples."""
    conjugate: bool = False
    """Whether the response is normal given the effects, so that these can be integrated out."""
    discrete: bool = False
    simulated_r2: bool = False
    """Whether R² depends on the overall mean and has no closed form, so that W is matched to it by simulation."""
    largest_mean: float = np.inf
    parameters: tuple[Dispersion, ...] = ()
    r2_scale: str = ""
    """The link on whose scale R² is, where that is not the response's own."""
    added_in_format: int = 1

    @property
    def relative_variances(self) -> bool:
        """Whether the components' variances are multiples of a residual variance: sigma2, or s."""
        return self.has_noise or bool(self.parameters)

    def of_response(self, response: ResponseScale) -> Self:
        """In the units that `working_response` found."""
        return self

    def given(self, values: Floats) -> Self:
        """With its `parameters` at these values (..., d), whose leading axes broadcast against eta."""
        return self

    def at_draws(self, draws: Ints) -> Self:
        """From values (draws, 1, d) to those of some draws, along one axis."""
        return self

    @property
    def ratio_effects(self) -> bool:
        """Whether the link is a log or a logit, so that exp(effect) is a ratio."""
        return bool(self.words.ratio)

    @abstractmethod
    def link(self, mean: Numbers) -> Floats: ...

    @abstractmethod
    def mean(self, eta: Numbers) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        """Of y / size given its mean."""

    @abstractmethod
    def log_likelihood(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        """Of each value, with all constants."""

    def log_kernel(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        """The log likelihood less `log_constant`."""
        return self.log_likelihood(y, eta, size)

    def log_constant(self, y: Floats, size: Numbers) -> Floats:
        """A part of the log likelihood that is free of eta, and so need not be worked out again when that moves."""
        return np.zeros_like(y)

    @abstractmethod
    def score(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        """The slope of each row's log likelihood in eta."""

    @abstractmethod
    def working_precision(self, y: Floats, eta: Floats, size: Numbers) -> Floats:
        """A positive stand-in for minus its curvature."""

    @abstractmethod
    def log_cdf(self, y: Floats, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        """Of the chance of y or less."""

    def log_predictive(self, y: Floats, means: Floats, variances: Floats, size: Numbers) -> Floats:
        """The log likelihood with a normal eta integrated out, by Gauss-Hermite quadrature about the peak."""
        variances, alone = np.maximum(variances, 1e-12), self.empirical_predictor(y, np.asarray(size))
        peak = alone + (means - alone) / (1 + variances * self.working_precision(y, alone, size))
        for _ in range(_NEWTON_STEPS):
            curvature = self.working_precision(y, peak, size) + 1 / variances
            step = (self.score(y, peak, size) - (peak - means) / variances) / curvature
            peak += np.clip(step, -1, 1)
            if np.abs(step).max() < _NEWTON_TOLERANCE:
                break
        width, total = curvature**-0.5, np.array(-np.inf)
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            eta = peak + node * width
            joint = self.log_kernel(y, eta, size) - np.square(eta - means) / variances / 2
            total = np.logaddexp(total, joint + node**2 / 2 + np.log(weight))
        return total + np.log(width / np.sqrt(variances)) + self.log_constant(y, size)

    def has_mass(self, y: Floats) -> np.ndarray:
        """Where the likelihood of a value is a probability, and not a density."""
        return np.full(np.shape(y), self.discrete)

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        """A new y for each eta."""

    def logit_r2(self, mean: Floats, size: Numbers, sigma2: Numbers = 1.0) -> Floats:
        """R² is var(mean) / (var(mean) + the average variance of y / size), over the rows on the last axis."""
        explained, unexplained = mean.var(axis=-1, ddof=1), self.variance(mean, size, sigma2).mean(axis=-1)
        return np.log(np.maximum(explained, 1e-300)) - np.log(np.maximum(unexplained, 1e-300))

    @abstractmethod
    def working_response(
        self, values: Floats, size: Floats | None, rows: Ints, spec: ModelSpec, remarks: Remarks
    ) -> tuple[Floats, ResponseScale]:
        """The response as it is fitted, and the way back. A value that the family cannot have is refused."""

    @abstractmethod
    def methods_words(self, spec: ModelSpec) -> str:
        """Completes 'We modelled ... by Bayesian ...'."""

    def empirical_predictor(self, y: Floats, size: Floats) -> Floats:
        """Each value alone, on the scale of the linear predictor."""
        return self.link(y / size)

    def starting_predictor(self, y: Floats, size: Floats) -> Floats:
        """Where a search for the mode begins."""
        return self.empirical_predictor(y, size)

    def open_side(self, y: Floats, size: Floats) -> Ints:
        """-1 where a value's likelihood only grows as eta falls, 1 where it only grows as eta rises, and else 0."""
        return np.zeros(len(y), np.int64)

    def at_bound(self, y: Floats, size: Floats) -> np.ndarray:
        """Where a value bounds the linear predictor on one side only."""
        return self.open_side(y, size) != 0

    def reported_mean(self, mean: Floats) -> Floats:
        """For showing values of `mean`, or their moments: one that rests on a clipped eta is 0 or infinite."""
        return mean

    def reported_count(self, count: Floats) -> Floats:
        """The same for values of `draw`, or their moments."""
        return count

    def size_column(self, spec: ModelSpec) -> str | None:
        return getattr(spec, self.size_setting) if self.size_setting else None

    def invalid_sizes(self, size: Floats) -> np.ndarray:
        return size <= 0

    def check_sizes(self, size: Floats, rows: Ints, spec: ModelSpec) -> None:
        if (bad := self.invalid_sizes(size)).any():
            raise InputError(
                f"{self.words.size_rule}, but {quote(self.size_column(spec))} has {name_cells(rows[bad], size[bad])}. "
                "Correct those cells, or empty them to leave the rows out."
            )

    def response_words(self, spec: ModelSpec) -> str:
        """Such as 'log(zinc)' or 'cases per births (Poisson)'."""
        size = self.size_column(spec)
        return spec.response + (f" {self.words.per} {size}" if size else "") + f" ({self.words.title})"

    def mean_words(self, response: str) -> str:
        """What is explained, such as 'the rate of cases'."""
        return f"the {self.words.mean} of {response}" if self.ratio_effects else response

    def predictor_words(self, response: str) -> str:
        """What the effects add up to, such as 'the log rate of cases'."""
        return f"the {self.words.predictor} of {response}" if self.ratio_effects else response
