"""Counts simulated from the prior, for calibration. Only the three numbers of the prior on W come from the product."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.components import build_model
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.count_prior import CountPrior
from r2d2core.studies.structure import Component, draw_structure
from r2d2core.studies.truth import Truth


def draw_counts(spec: ModelSpec, design: Design, rng: np.random.Generator) -> Truth:
    """A Poisson or binomial response under the R2D2 prior. The spec must state its baseline."""
    structure, rows = draw_structure(spec, design, rng), np.eye(len(design))
    if spec.overdispersion:
        own = Component("overdispersion", "rows", rows, rows)
        structure = replace(structure, components=[*structure.components, own])
    w = CountPrior(build_model(spec, design)).w
    prior = w.members[rng.choice(len(w.members), p=w.weights) if len(w.members) > 1 else 0]
    variances = prior.scale * rng.gamma(prior.a) / rng.gamma(prior.b) * structure.draw_shares(rng)
    effects = structure.draw_effects(variances, rng)
    intercept = rng.normal(spec.intercept_mean, np.sqrt(spec.intercept_variance))
    signal, size = intercept + effects.signal, np.ones(len(design)) if design.size is None else design.size

    if spec.family == "poisson":
        mean = np.exp(signal)
        y, noise = rng.poisson(size * mean), mean / size
    else:
        mean = special.expit(signal)
        y, noise = rng.binomial(size.astype(int), mean), mean * (1 - mean) / size
    named = {"r2": mean.var(ddof=1) / (mean.var(ddof=1) + noise.mean()), "w": variances.sum(), "intercept": intercept}
    named |= {f"phi[{name}]": part / variances.sum() for name, part in zip(structure.names, variances, strict=True)}

    def log_likelihood(signals: Floats, _: Mapping[str, Floats]) -> Floats:
        return signals @ y - (np.exp(signals) if spec.family == "poisson" else np.logaddexp(0, signals)) @ size

    named |= structure.parameters | effects.parameters
    return Truth(y.astype(float), named, signal, effects.theta, log_likelihood)
