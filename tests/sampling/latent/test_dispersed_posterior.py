"""The sampler against importance sampling from the prior, which is written out here, on eight rows."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist

from r2d2core.base.settings import FitSettings
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.dispersion import DispersionPrior
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.mixing import mixing
from tests.chance import LIMIT

X = stats.zscore([-1.2, 0.3, 0.8, -0.4, 1.5, -0.9, 0.1, 0.6], ddof=1)
PLACES = np.array([[0, 0], [1, 1], [0.2, 0.3], [0.5, 0.1], [0.9, 0.6], [0.1, 0.8], [0.4, 0.5], [0.7, 0.9]])
SIZE, RANGE, MEDIAN, LOG_SD, DRAWS = np.array([1.0, 2, 1, 3, 2, 1, 4, 2]), 0.3, 2.0, 0.8, 200_000
SHARED = {"response": "y", "covariates": ["x1"], "intercept_variance": 1, "range_median": RANGE, "range_log_sd": 0.001}
SHARED |= {"dispersion_median": MEDIAN, "dispersion_log_sd": LOG_SD}
CASES = {
    "negative-binomial": ([0, 5, 2, 1, 14, 0, 3, 9], {"a": 2, "b": 3}),
    "gamma": ([0.2, 4.1, 2.5, 1.3, 11, 0.6, 3, 5.5], {"a": 6, "b": 12, "construction": "exact"}),
    "student": (
        [-1.5, 0.4, 1, -0.2, 2.1, 6, 0, 0.9],
        {"prior": "vague", "variance_shape": 3, "variance_scale": 1, "coefficient_variance": 1, "raw_response": True},
    ),
}


@cache
def reference(family):
    rng, (y, settings) = np.random.default_rng(1), CASES[family]
    kernel, first = np.exp(-cdist(PLACES, PLACES) / RANGE), rng.lognormal(np.log(MEDIAN), LOG_SD, (DRAWS, 1))
    line, field = rng.normal(size=(DRAWS, 1)) * X, rng.multivariate_normal(np.zeros(8), kernel, DRAWS)
    df, share = 2 + rng.lognormal(np.log(6), 1.2, (DRAWS, 1)), rng.random((DRAWS, 1))
    if family == "student":
        s = first * df / (df - 2)
        signal = line + np.sqrt(s / rng.gamma(3, size=(DRAWS, 1))) * field
    else:
        s = special.polygamma(1, first) if family == "gamma" else np.log(1 + 1 / np.mean(y) + 1 / first)
        unscaled = np.sqrt(share) * line + np.sqrt(1 - share) * field
        spread = unscaled.var(axis=1, ddof=1, keepdims=True)
        if family != "gamma":
            centred = (np.eye(8) - 1 / 8) @ np.array([np.outer(X, X), kernel]) @ (np.eye(8) - 1 / 8) / 7
            shares = np.hstack([share, 1 - share])
            mean = shares @ np.trace(centred, axis1=1, axis2=2)
            variance = 2 * np.einsum("dj,jk,dk->d", shares, np.einsum("jab,kab->jk", centred, centred), shares)
            spread = rng.gamma(mean**2 / variance, variance / mean)[:, None]
        r2 = rng.beta(settings["a"], settings["b"], (DRAWS, 1))
        signal = np.sqrt(s * r2 / (1 - r2) / spread) * unscaled
    eta = rng.normal(size=(DRAWS, 1)) + signal
    mean = SIZE * np.exp(np.clip(eta, -30, 30))
    logs = {
        "negative-binomial": lambda: stats.nbinom.logpmf(y, first, first / (first + mean)),
        "gamma": lambda: stats.gamma.logpdf(y, first, scale=mean / first),
        "student": lambda: stats.t.logpdf(y, df, eta, np.sqrt(first)),
    }[family]()
    explained = signal.var(axis=1, ddof=1)
    values = {"r2": explained / (explained + s[:, 0]), "residual_variance": s[:, 0]}
    return values | {"sigma2" if family == "student" else "shape": first[:, 0]}, special.softmax(logs.sum(axis=1))


def largest_gap(family):
    """In Monte Carlo standard errors, between the two chances of lying below the reference's quartiles."""
    y, settings = CASES[family]
    size = None if family == "student" else SIZE
    design = design_from_arrays(np.array(y, float), X[:, None], PLACES, size=size, raw_response=True)
    spec = ModelSpec(family=family, **SHARED | settings)
    draws = run_fit(spec, design, FitSettings(chains=1, draws=1200, cores=1)).draws
    (values, weights), gaps = reference(family), []
    for name, sample in values.items():
        for level in (0.25, 0.5, 0.75):
            below = draws[name] < np.quantile(sample, level, weights=weights, method="inverted_cdf")
            error = np.sqrt(level * (1 - level) * (1 / mixing(draws[name])[0] + weights @ weights))
            gaps.append(abs(below.mean() - level) / error)
    return max(gaps)


@pytest.mark.parametrize("family", CASES)
def test_the_posterior_is_the_true_one(family):
    assert largest_gap(family) < LIMIT


def test_a_wrong_prior_on_the_dispersion_is_caught(monkeypatch):
    right = DispersionPrior.log_density
    monkeypatch.setattr(DispersionPrior, "log_density", lambda self, free: right(self, free) + free[..., 0])
    assert largest_gap("negative-binomial") > LIMIT
