"""Responses of the families with a dispersion, simulated from the prior for calibration.

The default priors, the residual variances and the draws are written out again here, and not taken from the families.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.design import Design
from r2d2core.model.families import FAMILIES
from r2d2core.model.spec import ModelSpec
from r2d2core.studies.structure import draw_structure
from r2d2core.studies.truth import Truth, draw_odds


@dataclass(frozen=True)
class Scatter:
    """A family's parameters, its residual variance, and a response from the linear predictor with its log exposure."""

    parameters: dict[str, float]
    s: float
    draw: Callable[[Floats], np.ndarray]


def draw_dispersed(spec: ModelSpec, design: Design, rng: np.random.Generator) -> Truth:
    """Under the R2D2 prior. The spec must state the prior on its dispersion, and any baseline."""
    assert spec.dispersion_median and spec.dispersion_log_sd
    structure, size = draw_structure(spec, design, rng), np.ones(len(design)) if design.size is None else design.size
    first = rng.lognormal(np.log(spec.dispersion_median), spec.dispersion_log_sd)
    scatter = _SCATTERS[spec.family](first, (spec.baseline or np.nan) * size.mean(), rng)
    shares, odds = structure.draw_shares(rng), draw_odds(spec, rng)
    unscaled = structure.draw_effects(shares, rng)
    w = odds / (unscaled.signal.var(ddof=1) if spec.construction == "exact" else rng.gamma(*structure.s_gamma(shares)))
    effects = unscaled.scaled(np.sqrt(scatter.s * w))
    intercept = rng.normal(spec.intercept_mean, np.sqrt(spec.intercept_variance))
    signal, explained = intercept + effects.signal, effects.signal.var(ddof=1)
    y = np.asarray(scatter.draw(signal + np.log(size)), float)
    named = {"r2": explained / (explained + scatter.s), "w": w, "intercept": intercept} | scatter.parameters
    named |= {f"phi[{name}]": share for name, share in zip(structure.names, shares, strict=True)}

    def log_likelihood(signals: Floats, draws: Mapping[str, Floats]) -> Floats:
        """Any function of the data and the parameters has uniform ranks, so the family's own will do."""
        values = np.column_stack([draws[name] for name in scatter.parameters])[:, None]
        return FAMILIES[spec.family].given(values).log_likelihood(y, signals, size).sum(-1)

    return Truth(y, named | structure.parameters | effects.parameters, signal, effects.theta, log_likelihood)


def _negative_binomial(k: float, m: float, rng: np.random.Generator) -> Scatter:
    return Scatter({"shape": k}, np.log(1 + 1 / m + 1 / k), lambda eta: rng.negative_binomial(k, k / (k + np.exp(eta))))


def _gamma(k: float, m: float, rng: np.random.Generator) -> Scatter:
    return Scatter({"shape": k}, special.polygamma(1, k), lambda eta: np.exp(eta) * rng.gamma(k, 1 / k, len(eta)))


def _tweedie(squared_cv: float, m: float, rng: np.random.Generator) -> Scatter:
    p = 1 + special.expit(rng.normal())
    phi = squared_cv / m ** (p - 2)

    def draw(eta: Floats) -> Floats:
        numbers = rng.poisson(np.exp((2 - p) * eta) / phi / (2 - p))
        return rng.gamma(numbers * (2 - p) / (p - 1), phi * (p - 1) * np.exp((p - 1) * eta))

    return Scatter({"dispersion": phi, "power": p}, np.log(1 + squared_cv), draw)


def _beta(k: float, m: float, rng: np.random.Generator) -> Scatter:
    s = special.polygamma(1, m * k) + special.polygamma(1, (1 - m) * k)
    return Scatter({"precision": k}, s, lambda eta: rng.beta(k * special.expit(eta), k * special.expit(-eta)))


def _student(sigma2: float, m: float, rng: np.random.Generator) -> Scatter:
    df = 2 + rng.lognormal(np.log(6), 1.2)

    def draw(eta: Floats) -> Floats:
        return rng.normal(eta, np.sqrt(sigma2 * df / rng.chisquare(df, len(eta))))

    return Scatter({"sigma2": sigma2, "df": df}, sigma2 * df / (df - 2), draw)


_SCATTERS = {
    "negative-binomial": _negative_binomial,
    "gamma": _gamma,
    "tweedie": _tweedie,
    "beta": _beta,
    "student": _student,
}
