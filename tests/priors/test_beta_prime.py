"""The generalised beta prime distribution, and the paper's Propositions 1 and 2."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from r2d2core.base.errors import InputError
from r2d2core.priors.beta_prime import GeneralisedBetaPrime
from tests.chance import LEVEL

DRAWS = 40_000


@pytest.mark.parametrize("a, b, power, scale", [(1, 1, 1, 1), (0.5, 0.3, 2, 3), (4, 6, 0.7, 0.01), (300, 20, 1, 5)])
def test_it_is_a_scaled_power_of_a_beta_prime(a, b, power, scale):
    ours, theirs = GeneralisedBetaPrime(a, b, power, scale), stats.betaprime(a, b)
    probability = np.array([1e-6, 0.05, 0.5, 0.95, 0.999])
    odds = theirs.ppf(probability)
    x = scale * odds ** (1 / power)
    assert ours.quantile(probability) == pytest.approx(x, rel=1e-5)
    assert ours.cdf(x) == pytest.approx(probability, rel=1e-5)
    assert ours.pdf(x) == pytest.approx(theirs.pdf(odds) * power * odds / x, rel=1e-8)
    draws = ours.draw(np.random.default_rng(0), DRAWS)
    assert stats.kstest((draws / scale) ** power, theirs.cdf).pvalue > LEVEL


def test_the_edges_of_its_support():
    flat = GeneralisedBetaPrime(1, 2)
    assert flat.pdf([-1, 0]) == pytest.approx([0, 2])
    assert flat.cdf([-1, 0, np.inf]) == pytest.approx([0, 0, 1])
    assert list(flat.quantile([0, 1])) == [0, np.inf]
    with pytest.raises(InputError, match="positive"):
        GeneralisedBetaPrime(1, 0)


def test_moments_match_quadrature_and_are_infinite_where_they_must_be():
    ours = GeneralisedBetaPrime(2, 1.5, 2, 3)
    for order in (-1, 1, 2):
        assert ours.moment(order) == pytest.approx(integrate.quad(lambda x, k=order: x**k * ours.pdf(x), 0, np.inf)[0])
    assert ours.moment(3) == ours.moment(-4) == math.inf


def test_proposition_one_a_gamma_with_a_gamma_rate_is_beta_prime():
    rng, expected = np.random.default_rng(1), GeneralisedBetaPrime(2, 5)
    gamma = rng.gamma(5, 1, DRAWS)
    assert stats.kstest(rng.gamma(2, 1 / gamma), expected.cdf).pvalue > LEVEL
    assert stats.kstest(rng.gamma(2, gamma), expected.cdf).pvalue < LEVEL


def test_proposition_two_a_ratio_of_gammas_is_generalised_beta_prime():
    rng = np.random.default_rng(2)
    ratio = rng.gamma(3, 1.1, DRAWS) / rng.gamma(6, 0.9, DRAWS)
    assert stats.kstest(ratio, GeneralisedBetaPrime(3, 6, 1, 1.1 / 0.9).cdf).pvalue > LEVEL
    assert stats.kstest(ratio, GeneralisedBetaPrime(3, 6, 1, 0.9 / 1.1).cdf).pvalue < LEVEL
