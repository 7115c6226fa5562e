"""The Gibbs and the collapsed sampler follow the same posterior, and the comparison sees it when they do not."""

from functools import cache

import numpy as np
import pytest
from arviz_stats.base import array_stats

from r2d2core.base.settings import FitSettings
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.gibbs.chain import GibbsChain
from tests.chance import LIMIT
from tests.factories import simulated_design

MODELS = {
    "groups and repeated sites": {"n": 24, "p": 2, "levels": 4, "repeats": 2, "a": 3, "b": 5},
    "a share each and no space": {"n": 20, "p": 3, "kernel": "none", "allocation": "separate", "a": 4, "b": 2},
}


def fit(model, **settings):
    return run_fit(*simulated_design(**MODELS[model]), FitSettings(chains=2, cores=1, **settings))


def gibbs(model, draws):
    return fit(model, sampler="gibbs", draws=draws, thin=2, warmup=500)


@cache
def collapsed(model):
    return fit(model, draws=2000)


def quantities(posterior):
    trace = posterior.trace
    effects = {
        "last effect": trace.coefficients[..., -1],
        "alpha": trace.s_gamma[..., 0],
        "beta": trace.s_gamma[..., 1],
    }
    return {name: draws for name, draws in posterior.draws.items() if "beta_std" not in name} | effects


def largest_gap(first, second):
    """In Monte Carlo standard errors, over the chance of lying below each of three quantiles of each quantity."""
    gaps = {}
    for (name, one), other in zip(quantities(first).items(), quantities(second).values(), strict=True):
        for level in (0.15, 0.5, 0.85):
            cut = np.quantile(np.append(one, other), level)
            below = [(draws < cut).astype(float) for draws in (one, other)]
            variance = sum(level * (1 - level) / array_stats.ess(values, method="mean") for values in below)
            gaps[name, level] = abs(below[0].mean() - below[1].mean()) / np.sqrt(variance)
    return max((gap, where) for where, gap in gaps.items())


@pytest.mark.parametrize("model", MODELS)
def test_the_two_samplers_agree(model):
    found, expected = gibbs(model, 3800), collapsed(model)
    gap, where = largest_gap(found, expected)
    assert gap < LIMIT, where
    assert found.convergence.min_ess > 100
    assert found.info.acceptance
    assert all(0.2 < rate < 0.5 for rate in found.info.acceptance.values())
    # The fields mix at least as well as the slowest parameter.
    error = expected.trace.field_sd * np.sqrt(1 / found.convergence.min_ess + 1 / expected.convergence.min_ess)
    assert np.all(np.abs(found.trace.field_mean - expected.trace.field_mean) <= LIMIT * error)


def test_a_dirichlet_proposal_taken_for_symmetric_is_caught(monkeypatch):
    monkeypatch.setattr(GibbsChain, "_hastings", lambda self, proposal: 0.0)
    model = "a share each and no space"
    assert largest_gap(gibbs(model, 1900), collapsed(model))[0] > LIMIT


def test_a_range_step_that_forgets_the_determinant_is_caught(monkeypatch):
    monkeypatch.setattr("r2d2core.sampling.gibbs.matrices.Geometry.log_determinant", 0.0)
    model = "groups and repeated sites"
    assert largest_gap(gibbs(model, 1900), collapsed(model))[0] > LIMIT
