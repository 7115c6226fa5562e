"""The collapsed density and its effects against Gaussian algebra on whole matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.model.row_facts import RowFacts
from r2d2core.sampling.collapsed.marginal import Marginal
from r2d2core.solvers.solver import build_solver
from tests.chance import LIMIT
from tests.factories import simulated_design

MODELS = {
    "groups and repeated sites": {"n": 18, "levels": 4, "repeats": 2},
    "varying slope": {
        "n": 12,
        "varying": ["x1"],
        "raw_response": True,
        "intercept_mean": 1,
        "intercept_variance": 0.01,
    },
    "more covariates than rows": {"n": 10, "p": 14, "allocation": "separate"},
    "no spatial term": {"n": 12, "kernel": "none", "prior": "vague"},
    "weights": {"n": 16, "levels": 3, "repeats": 2, "construction": "exact", "intercept_variance": 0.05},
}


def set_up(name, inflation):
    spec, design = simulated_design(**MODELS[name])
    if name == "weights":
        relative = np.exp(1.5 * design.x[:, 0])
        design = replace(design, facts=replace(RowFacts.plain(len(design)), relative=relative / relative.mean()))
    model = build_model(spec, design)
    marginal = Marginal(model, build_solver(model, FitSettings()))
    marginal.inflation = inflation
    z = np.random.default_rng(0).normal(-0.7, 0.4, marginal.size)
    return marginal, z, marginal.prior.layout.offsets, marginal.work(marginal.spatial_parameters(z, inflation))


def whole(marginal, z, offsets):
    """The prior mean and covariance of all effects, and the matrix that takes them to the signal."""
    model, sigma2 = marginal.model, np.exp(z[0])
    variances, sites = sigma2 * np.exp(marginal.log_variances(z, offsets)), model.design.sites
    diagonal = variances[: marginal.low] @ model.loadings
    diagonal[0] = model.spec.intercept_variance
    blocks, columns = [np.diag(diagonal)], [model.features]
    for field, variance, x in zip(model.fields, variances[marginal.low :], model.multipliers, strict=True):
        blocks.append(
            variance * field.kernel.correlation(z[marginal.first_psi :][field.parameters], Pairs.table(sites))
        )
        columns.append(x[:, None] * np.eye(len(sites))[sites.index])
    covariance = linalg.block_diag(*blocks)
    return model.spec.intercept_mean * np.eye(len(covariance))[0], covariance, np.hstack(columns)


def weighted_posterior(marginal, z, offsets):
    """Mean, covariance and log normaliser of prior x likelihood x exp(-t s)."""
    (mean, covariance, to_signal), y, sigma2 = whole(marginal, z, offsets), marginal.model.design.y, np.exp(z[0])
    rows, weights = len(y), 1 / marginal.model.facts.relative
    marginal_covariance = to_signal @ covariance @ to_signal.T + sigma2 * np.diag(1 / weights)
    evidence = stats.multivariate_normal(to_signal @ mean, marginal_covariance).logpdf(y) + rows / 2 * np.log(2 * np.pi)
    evidence -= np.log(weights).sum() / 2
    centring = np.diag(weights) - np.outer(weights, weights) / weights.sum()
    gain = covariance @ to_signal.T @ np.linalg.inv(marginal_covariance)
    mean, covariance = mean + gain @ (y - to_signal @ mean), covariance - gain @ to_signal @ covariance
    penalty = (marginal.inflation - 1) / sigma2 * to_signal.T @ centring @ to_signal
    shrink = np.linalg.inv(np.eye(len(mean)) + covariance @ penalty)
    evidence += (np.linalg.slogdet(shrink)[1] - mean @ penalty @ shrink @ mean) / 2
    return shrink @ mean, shrink @ covariance, evidence


@pytest.mark.parametrize("inflation", [1.0, 0.5, 3.0])
@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_is_the_integral_over_the_effects(name, inflation):
    marginal, z, offsets, work = set_up(name, inflation)
    prior = marginal.log_prior(z, offsets, work.reduction.moments)
    assert marginal.log_density(z[None], offsets, work)[0] - prior == pytest.approx(
        weighted_posterior(marginal, z, offsets)[2]
    )


def largest_gap(marginal, z, offsets, effects):
    """Of the means and second moments of the whitened effects from 0 and I, in standard errors."""
    mean, covariance, _ = weighted_posterior(marginal, z, offsets)
    whitened = linalg.solve_triangular(np.linalg.cholesky(covariance), (effects - mean).T, lower=True)
    count, identity = len(effects), np.eye(len(mean))
    seconds = (whitened @ whitened.T / count - identity) / np.sqrt(1 + identity)
    return np.sqrt(count) * max(np.abs(whitened.mean(axis=1)).max(), np.abs(seconds).max())


@pytest.mark.parametrize("name, inflation", list(zip(MODELS, [1.0, 0.5, 3.0, 1.0, 3.0], strict=True)))
def test_effects_follow_their_conditional_distribution(name, inflation):
    (marginal, z, offsets, work), rng = set_up(name, inflation), np.random.default_rng(0)
    draws = marginal.draw_effects(np.tile(z, (4000, 1)), offsets, work, rng)
    effects = np.hstack([draws.coefficients, draws.fields.reshape(4000, -1)])
    assert largest_gap(marginal, z, offsets, effects) < LIMIT
    signal = whole(marginal, z, offsets)[2] @ effects[0]
    np.testing.assert_allclose(marginal.draw_of(z, offsets, None, draws).fitted, signal)
    assert draws.logit_r2[0] == pytest.approx(np.log(signal.var(ddof=1)) - z[0])

    marginal.inflation *= 1.5
    assert largest_gap(marginal, z, offsets, effects) > LIMIT


def test_with_weights_the_remainder_undoes_the_gaussian_part_and_leaves_the_belief():
    marginal, z, offsets, work = set_up("weights", 3.0)
    effects = marginal.draw_effects(np.tile(z, (5, 1)), offsets, work, np.random.default_rng(0))
    signals, weights = marginal.model.signal(effects.coefficients, effects.fields), 1 / marginal.model.facts.relative
    squares = np.square(signals - np.average(signals, axis=1, weights=weights)[:, None]) @ weights
    belief = stats.logistic.logpdf(np.log(signals.var(axis=1, ddof=1)) - z[0])
    np.testing.assert_allclose(marginal.remainder_of(effects), belief + (3.0 - 1) / 2 * squares / np.exp(z[0]))
