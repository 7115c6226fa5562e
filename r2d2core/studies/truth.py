"""A response simulated from the prior, with the values that made it. Like `structure`, it stands on its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.design import Design
from r2d2core.model.row_facts import RowFacts
from r2d2core.model.spec import ModelSpec
from r2d2core.studies.structure import Component, draw_structure


@dataclass(frozen=True, eq=False)
class Truth:
    """parameters: named as in `Posterior.draws`.
    signal: (n,) the linear predictor, with the intercept.
    theta: (m,) the spatial effect, if there is one.
    log_likelihood: of y, from signals (draws, n) and named parameters (draws,), up to a constant.
    facts: any weights, known errors and bounds.
    """

    y: Floats
    parameters: dict[str, float]
    signal: Floats
    theta: Floats | None
    log_likelihood: Callable[[Floats, Mapping[str, Floats]], Floats]
    facts: RowFacts | None = None


def draw_measurements(spec: ModelSpec, design: Design, rng: np.random.Generator) -> Truth:
    """A Gaussian response on the raw scale, by the generative description of each prior."""
    structure = draw_structure(spec, design, rng)
    sigma2 = spec.noise_scale / rng.gamma(spec.noise_shape)
    if spec.prior == "r2d2":
        shares, odds = structure.draw_shares(rng), draw_odds(spec, rng)
        unscaled = structure.draw_effects(shares, rng)
        s = unscaled.signal.var(ddof=1) if spec.construction == "exact" else rng.gamma(*structure.s_gamma(shares))
        w = odds / s
        effects = unscaled.scaled(np.sqrt(sigma2 * w))
    else:
        variances = np.array([_draw_variance(spec, part, sigma2, rng) for part in structure.components])
        w, shares = variances.sum(), variances / variances.sum()
        effects = structure.draw_effects(sigma2 * variances, rng)

    intercept = rng.normal(spec.intercept_mean, np.sqrt(spec.intercept_variance))
    signal, explained = intercept + effects.signal, effects.signal.var(ddof=1)
    y = rng.normal(signal, np.sqrt(sigma2))
    named = {"r2": explained / (explained + sigma2), "w": w, "sigma2": sigma2, "intercept": intercept}
    named |= {f"phi[{name}]": share for name, share in zip(structure.names, shares, strict=True)}

    def log_likelihood(signals: Floats, draws: Mapping[str, Floats]) -> Floats:
        return -0.5 * (len(y) * np.log(draws["sigma2"]) + np.square(y - signals).sum(-1) / draws["sigma2"])

    return Truth(y, named | structure.parameters | effects.parameters, signal, effects.theta, log_likelihood)


def draw_odds(spec: ModelSpec, rng: np.random.Generator) -> float:
    """R² / (1 - R²). The a-th power of a Kumaraswamy variable is Beta(1, b)."""
    a, b = spec.a, spec.b
    if spec.belief:
        weights = np.array([spec.belief_weight.get(name, 1) for name in spec.belief])
        a, b = list(spec.belief.values())[rng.choice(len(weights), p=weights / weights.sum())]
    r2 = rng.beta(1, b) ** (1 / a) if spec.r2_distribution == "kumaraswamy" else rng.beta(a, b)
    return r2 / (1 - r2)


def _draw_variance(spec: ModelSpec, part: Component, sigma2: float, rng: np.random.Generator) -> float:
    """Of a component over sigma2, under the vague or the PC prior."""
    if part.role == "covariates":
        return len(part.labels) * spec.coefficient_variance / sigma2
    if part.role == "field" and spec.prior == "pc":
        bound = spec.pc_sd_ratio if spec.pc_sd is None else spec.pc_sd / np.sqrt(sigma2)
        return rng.exponential(bound / -np.log(spec.pc_sd_probability)) ** 2
    return spec.variance_scale / rng.gamma(spec.variance_shape)
