"""Several weighted beliefs, against mixtures of SciPy's distributions."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import r2d2core
from r2d2core.cli import main
from r2d2core.model.components import build_model
from r2d2core.model.spec import overridden
from r2d2core.priors.count_prior import CountPrior
from r2d2core.priors.description import describe_priors
from r2d2core.priors.ensemble import build_ensemble
from r2d2core.priors.implied import condition, w_moments, why_infinite
from r2d2core.priors.r2_family import r2_family
from r2d2core.priors.r2d2_density import published_mixture_log_density
from r2d2core.priors.simulation import induce
from tests.chance import LEVEL
from tests.factories import simulated_design
from tests.priors.brute_force import SETTINGS, random_model

POOL = {"belief": {"low": (3, 12), "high": (14, 5)}, "belief_weight": {"low": 3}}
LOW, HIGH = stats.beta(3, 12), stats.beta(14, 5)
DRAWS = 25_000


def mixture_cdf(x):
    return 0.75 * LOW.cdf(x) + 0.25 * HIGH.cdf(x)


@pytest.fixture(scope="module")
def model():
    return random_model(20, **POOL)


def test_the_pool_is_the_weighted_mixture(model):
    pool, x, levels = r2_family(model.spec), np.linspace(0.01, 0.99, 50), np.array([1e-6, 0.3, 0.75, 0.999])
    density = 0.75 * LOW.pdf(x) + 0.25 * HIGH.pdf(x)
    np.testing.assert_allclose(pool.pdf(x), density)
    np.testing.assert_allclose(np.exp(pool.log_density_logit(special.logit(x))), density * x * (1 - x))
    np.testing.assert_allclose(mixture_cdf(pool.quantile(levels)), levels)
    assert "low, Beta(3, 12), weight 75%" in str(describe_priors(model.spec, model.design))
    assert "0.75 Beta(3, 12) + 0.25 Beta(14, 5)" in model.prior.methods_sentences(model)[0]


def test_the_exact_construction_induces_the_mixture(model):
    signals = build_ensemble(model, SETTINGS).signals
    r2 = induce(model.spec.replace(construction="exact"), signals, DRAWS, 1).r2
    assert stats.kstest(r2, mixture_cdf).pvalue > LEVEL
    assert stats.kstest(r2, lambda x: (LOW.cdf(x) + HIGH.cdf(x)) / 2).pvalue < LEVEL


def test_the_published_density_is_that_of_a_mixed_beta_prime_over_a_gamma(model):
    rng, grid = np.random.default_rng(2), np.linspace(-12, 12, 2001)
    r2 = np.where(rng.random(DRAWS) < 0.75, LOW.rvs(DRAWS, rng), HIGH.rvs(DRAWS, rng))
    log_w = special.logit(r2) - np.log(rng.gamma(6, 0.2, DRAWS))
    density = np.exp(published_mixture_log_density(grid, np.array(6.0), np.array(0.2), r2_family(model.spec)))
    below = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert stats.kstest(log_w, lambda x: np.interp(x, grid, below)).pvalue > LEVEL


def test_the_moments_of_w_mix_and_one_heavy_belief_is_named(model):
    (at,) = condition(model, SETTINGS)
    inverse = stats.invgamma(at.alpha, scale=1 / at.beta)
    first, second = (
        inverse.moment(k) * (0.75 * stats.betaprime(3, 12).moment(k) + 0.25 * stats.betaprime(14, 5).moment(k))
        for k in (1, 2)
    )
    assert w_moments(model.spec, at) == pytest.approx((first, second - first**2))
    heavy = model.spec.replace(belief={"low": (3, 12), "high": (4, 1)})
    assert w_moments(heavy, at)[0] == np.inf and "b = 1 in the belief 'high'" in why_infinite(heavy, [at])


def test_for_counts_r2_has_both_peaks_and_the_fit_uses_the_density_that_was_drawn_from():
    model = build_model(*simulated_design(40, 3, family="poisson", **POOL))
    induced = induce(model.spec, build_ensemble(model, SETTINGS).signals, DRAWS, 1)
    # The match is approximate. Five points is where the product itself calls a belief unreached.
    assert stats.kstest(induced.r2, mixture_cdf).statistic < 0.05
    grid = np.linspace(-30, 20, 5001)
    density = np.exp(CountPrior(model).log_density(0 * grid, np.column_stack([grid, grid]) - np.log(2), None))
    below = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert stats.kstest(induced.log_w, lambda x: np.interp(x, grid, below / below[-1])).pvalue > LEVEL


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--belief low", "NAME=A,B"),
        ("--belief low=1", "two shapes"),
        ("--belief low=0,1", "cannot be '0'"),
        ("--belief =1,1", "cannot be named"),
        ("--belief x=1,2 --belief x=2,1", "twice"),
        ("--belief x=1,2 --belief-weight y=2", "no belief of that name"),
        ("--belief x=1,2 --belief-weight x=0", "'belief_weight' cannot be"),
        ("--belief x=1,2 --r2-distribution kumaraswamy --construction exact", "Beta distributions"),
    ],
)
def test_a_bad_pool_is_refused(flags, cause, capsys):
    assert main(["fit", "data.csv", "--response", "y", *flags.split(), "--out", "never"]) == 2
    assert cause in capsys.readouterr().err


def test_a_belief_of_one_form_overrides_a_spec_that_has_the_other():
    assert overridden(POOL, {"a": 2, "b": 3}) == {"a": 2, "b": 3}
    assert overridden({"a": 2, "b": 3}, POOL) == POOL
    assert overridden(POOL, {"belief_weight": {"high": 2}})["belief_weight"] == {"low": 3, "high": 2}
    with pytest.raises(r2d2core.InputError, match="both a and b"):
        overridden(POOL, {"a": 2})
