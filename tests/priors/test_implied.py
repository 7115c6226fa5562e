"""The mean and variance of W (the paper's Proposition 3), and the table built from them."""

import math

import numpy as np
import pytest
from scipy import integrate

from r2d2core.priors.implied import condition, implied_table, psi_grid, w_moments, why_infinite
from r2d2core.priors.simulation import induce
from tests.priors.brute_force import SETTINGS, agrees, random_model

DRAWS = 400_000


@pytest.fixture(scope="module")
def model():
    return random_model(60, 8)


@pytest.fixture(scope="module")
def at(model):
    return condition(model, SETTINGS)[0]


def test_proposition_three_as_printed(model, at):
    a, b, alpha, beta = 3, 4.5, at.alpha, at.beta
    mean = a / (beta * (alpha - 1) * (b - 1))
    variance = a * (a + alpha - 1) / (beta**2 * (alpha - 2) * (alpha - 1) ** 2 * (b - 1) * (b - 2)) + mean**2 / (b - 2)
    assert w_moments(model.spec.replace(a=a, b=b), at) == pytest.approx((mean, variance))


def test_proposition_three_against_the_hierarchy_it_describes(model, at):
    rng, (mean, variance) = np.random.default_rng(0), w_moments(model.spec.replace(a=3, b=12), at)
    u = rng.gamma(3, 1 / rng.gamma(12, 1, DRAWS))
    w = u / rng.gamma(at.alpha, at.beta, DRAWS)
    assert agrees(w, mean) and agrees((w - mean) ** 2, variance)
    assert not agrees(u / at.mu_s, mean) and not agrees((u / at.mu_s - mean) ** 2, variance)


@pytest.mark.parametrize(
    "settings", [{}, {"construction": "exact"}, {"construction": "exact", "r2_distribution": "kumaraswamy"}]
)
def test_the_moments_are_those_of_the_draws(model, at, settings):
    spec = model.spec.replace(a=3, b=12, **settings)
    w, (mean, variance) = induce(spec, at.signals, DRAWS, seed=1).w, w_moments(spec, at)
    assert agrees(w, mean) and agrees((w - mean) ** 2, variance)
    assert not agrees(w, 1.02 * mean)


@pytest.mark.parametrize("a, b", [(0.5, 1.2), (2, 1.5), (5, 400)])
def test_the_kumaraswamy_mean_matches_quadrature(model, at, a, b):
    spec = model.spec.replace(a=a, b=b, construction="exact", r2_distribution="kumaraswamy")
    odds = integrate.quad(lambda x: a * b * x**a * (1 - x**a) ** (b - 1) / (1 - x), 0, 1)[0]
    assert w_moments(spec, at)[0] == pytest.approx(odds * np.mean(1 / at.signals.s), rel=1e-4)


@pytest.mark.parametrize(
    "covariates, settings, finite, reason",
    [
        (9, {"b": 1}, [False, False], "mean and variance of W are infinite because b = 1 is not above 1"),
        (9, {"b": 2}, [True, False], "variance of W is infinite because b = 2 is not above 2"),
        (1, {"b": 5}, [False, False], "α = 0.5 is not above 1"),
        (2, {"b": 5, "construction": "exact"}, [False, False], "only 2 ways"),
        (3, {"b": 5, "construction": "exact"}, [True, False], "only 3 ways"),
        (9, {"b": 5}, [True, True], None),
    ],
)
def test_infinite_moments_come_with_their_reason(covariates, settings, finite, reason):
    model = random_model(60, covariates, kernel="none", **settings)
    rows = condition(model, SETTINGS)
    assert [math.isfinite(moment) for moment in w_moments(model.spec, rows[0])] == finite
    found = why_infinite(model.spec, rows)
    assert found is None if reason is None else reason in found
    assert np.isfinite(implied_table(model.spec, rows, seed=1)[["median_w", "q5_w", "q95_w"]]).all(axis=None)


def test_a_reason_that_holds_only_at_long_ranges_says_so():
    model = random_model(60, 3, b=5)
    rows = condition(model, SETTINGS, np.log([[0.05], [50]]))
    assert [math.isfinite(w_moments(model.spec, at)[1]) for at in rows] == [True, False]
    assert "variance of W is infinite in some rows" in why_infinite(model.spec, rows)


def test_the_table_is_in_the_units_of_the_coordinates():
    corners = np.vstack([[0, 0], [1, 1], np.random.default_rng(0).random((28, 2))])
    models = [random_model(30, arrays={"coordinates": side * corners, "raw_coordinates": False}) for side in (1, 500)]
    small, large = (implied_table(m.spec, condition(m, SETTINGS, psi_grid(m)), seed=1) for m in models)
    assert list(large.rho[-5:]) == pytest.approx([100, 200, 300, 400, 500])
    assert list(large.alpha) == pytest.approx(list(small.alpha))
    assert large.mu_s.is_monotonic_decreasing
