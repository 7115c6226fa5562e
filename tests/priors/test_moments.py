"""The moments of S against whole matrices, and the paper's Table 1 and Examples 1 to 3."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.special import logit

from r2d2core.base.errors import InputError
from r2d2core.model.components import build_model
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.example import table_one_design
from r2d2core.priors.implied import condition, w_moments
from r2d2core.priors.simulation import prior_draws
from tests.chance import LIMIT
from tests.priors.brute_force import SETTINGS, agrees, exponential, quadratic_form_moments, random_model

RANGES = [0.2, 0.4, 0.6, 0.8, 1.0]
PRINTED = np.array(
    [
        [6.63, 0.14, 1.70, 3.68],
        [5.37, 0.16, 1.97, 5.56],
        [4.72, 0.16, 2.21, 7.62],
        [4.32, 0.17, 2.40, 9.72],
        [4.05, 0.17, 2.57, 11.82],
    ]
)
"""alpha, beta, E(W) and Var(W) at each range, from one random design."""
MEDIANS = np.array([[6.60, 5.35, 4.71, 4.31, 4.04], [1.69, 1.95, 2.18, 2.38, 2.54]]).T
"""alpha and E(W): medians over 400 designs, from a separate implementation."""
DESIGNS = 250


def at(model, *psi):
    return condition(model, SETTINGS, np.array([psi]))[0]


@pytest.fixture
def tables(monkeypatch):
    monkeypatch.setattr("r2d2core.priors.implied.signal_count", lambda model: 4)

    def over_designs(**settings):
        spec = ModelSpec(response="y", covariates=[f"x{j}" for j in range(1, 6)], a=4, b=4, **settings)
        models = (build_model(spec, table_one_design(seed)) for seed in range(DESIGNS))
        rows = (condition(model, SETTINGS, np.log(RANGES)[:, None]) for model in models)
        return np.array([[[row.alpha, row.beta, *w_moments(spec, row)] for row in table] for table in rows])

    return over_designs


def matches_table_one(tables):
    """The printed design must be an ordinary one, and the medians must agree within their own error."""
    median, sd = np.median(tables, axis=0), np.subtract(*np.quantile(tables, [0.75, 0.25], axis=0)) / 1.349
    error = 1.253 * sd[:, [0, 2]] * np.sqrt(1 / DESIGNS + 1 / 400)
    ordinary = np.all(abs(median - PRINTED) < sd + 0.005)
    return ordinary and np.all(abs(median[:, [0, 2]] - MEDIANS) < LIMIT * error + 0.005)


def test_table_one_is_the_median_over_designs(tables):
    assert matches_table_one(tables())


def test_table_one_is_not_matched_by_slightly_other_shares(tables):
    assert not matches_table_one(tables(shares={"fixed": 0.55, "spatial": 0.45}))


def test_moments_of_every_kind_of_component_match_whole_matrices_and_simulation():
    rng = np.random.default_rng(1)
    labels, repeated = rng.integers(0, 4, 40), np.repeat(rng.random((20, 2)), 2, axis=0)
    shares = {"x1": 0.1, "x2": 0.15, "plot": 0.2, "spatial": 0.3, "varying:x2": 0.25}
    arrays = {"groups": {"plot": labels}, "coordinates": repeated}
    model = random_model(arrays=arrays, groups="plot", varying="x2", allocation="separate", shares=shares)
    x1, x2 = model.design.x.T
    parts = [np.outer(x1, x1), np.outer(x2, x2), labels[:, None] == labels, exponential(model, 0.3)]
    parts.append(np.outer(x2, x2) * exponential(model, 0.1))
    mean, variance = quadratic_form_moments(np.tensordot(list(shares.values()), parts, 1))

    found = at(model, np.log(0.3), np.log(0.1))
    assert (found.mu_s, found.var_s) == pytest.approx((mean, variance))
    assert (found.alpha, found.beta) == pytest.approx((mean**2 / variance, variance / mean))
    assert agrees(found.signals.s, mean) and agrees((found.signals.s - mean) ** 2, variance)
    assert not agrees(at(model, np.log(0.1), np.log(0.1)).signals.s, mean)


@pytest.mark.parametrize("rho", [0.01, 0.6, 0.99])
def test_example_one_compound_symmetry(rho):
    n = 30
    found = at(random_model(n, 0, kernel="compound-symmetry"), logit(rho))
    expected = (1 - rho, 2 * (1 - rho) ** 2 / (n - 1))
    assert (found.mu_s, found.var_s) == pytest.approx(expected)
    assert quadratic_form_moments(rho + (1 - rho) * np.eye(n)) == pytest.approx(expected)
    assert found.var_s != pytest.approx(2 * (1 - rho) ** 2 / n, rel=0.01)


def test_example_one_at_perfect_correlation_is_explained():
    alone = random_model(10, 0, kernel="matrix", arrays={"correlation": np.ones((10, 10))})
    with pytest.raises(InputError, match=r"S = 0.*add a covariate"):
        prior_draws(alone.spec, alone.design)


@pytest.mark.parametrize("blocks", [2, 5, 15])
def test_example_two_blocked_compound_symmetry(blocks):
    n, rho = 30, 0.7
    labels = np.arange(n) % blocks
    found = at(random_model(n, 0, kernel="blocked", block="block", arrays={"blocks": labels}), logit(rho))
    assert found.mu_s == pytest.approx(1 - (n - blocks) / (blocks * (n - 1)) * rho)
    whole = rho * (labels[:, None] == labels) + (1 - rho) * np.eye(n)
    assert (found.mu_s, found.var_s) == pytest.approx(quadratic_form_moments(whole))
    assert found.mu_s != pytest.approx(1 - rho / blocks, rel=0.01)


def test_example_three_is_one_minus_the_mean_correlation():
    rough, smooth = random_model(60, 0), random_model(60, 0, kernel="matern", nu=1.5)
    t = pdist(rough.design.sites.coordinates) / 2
    assert at(rough, np.log(2)).mu_s == pytest.approx(1 - np.exp(-t).mean())
    assert at(smooth, np.log(2)).mu_s == pytest.approx(1 - ((1 + t) * np.exp(-t)).mean())
    # The bound by the mean distance needs a convex kernel, which the smoother one is not.
    assert at(rough, np.log(2)).mu_s < 1 - np.exp(-t.mean())
    assert at(smooth, np.log(2)).mu_s > 1 - (1 + t.mean()) * np.exp(-t.mean())
