"""The densities that the samplers use, against quadrature, SciPy and the priors' own draws."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.priors.density import build_prior, draw_log_noise, noise_log_density
from r2d2core.priors.r2_family import Beta, Kumaraswamy
from r2d2core.priors.r2d2_density import published_log_density
from r2d2core.priors.shares import draw_log_shares
from tests.chance import LEVEL
from tests.priors.brute_force import agrees, random_model

DRAWS = 40_000


def follows(draws, log_density):
    """Whether one-dimensional draws have this density, known up to a constant."""
    grid = np.linspace(draws.min() - 5, draws.max() + 5, 10_001)
    logs = log_density(grid)
    cdf = integrate.cumulative_trapezoid(np.exp(logs - logs.max()), initial=0)
    return stats.kstest(draws, lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue > LEVEL


def by_quadrature(log_w, alpha, beta, a, b):
    """The density of log U - log S', by adaptive quadrature over log S' in pieces that widen from the peak."""

    def log_integrand(x):
        odds = a * (log_w + x) - (a + b) * np.logaddexp(0, log_w + x) - special.betaln(a, b)
        return odds + alpha * (x - np.log(beta)) - np.exp(x) / beta - special.gammaln(alpha)

    peak = optimize.brentq(lambda x: a + alpha - (a + b) * special.expit(log_w + x) - np.exp(x) / beta, -200, 50)
    top, cuts = log_integrand(peak), peak + np.array([-3000, -100, -10, -1, -0.05, 0, 0.05, 1, 10, 100])
    pieces = (integrate.quad(lambda x: np.exp(log_integrand(x) - top), *ends)[0] for ends in itertools.pairwise(cuts))
    return top + np.log(sum(pieces))


@pytest.mark.parametrize("a, b", [(0.01, 0.01), (0.5, 0.5), (1, 1), (1, 4), (300, 0.3), (0.05, 2000), (1e5, 1e5)])
def test_the_published_density_of_log_w_matches_quadrature(a, b):
    for alpha, log_w in itertools.product([0.5, 1, 4, 5000], [-25, -4, 0, 3, 10, 25]):
        found = published_log_density(np.array(log_w), np.array(alpha), np.array(0.7 / alpha), a, b)
        assert found == pytest.approx(by_quadrature(log_w, alpha, 0.7 / alpha, a, b), abs=1e-3), (alpha, log_w)


def test_the_published_density_is_that_of_a_ratio_of_draws():
    rng = np.random.default_rng(0)
    log_w = np.log(stats.betaprime(2, 3).rvs(DRAWS, rng) / rng.gamma(4, 0.8, DRAWS))
    assert follows(log_w, lambda x: published_log_density(x, np.array(4.0), np.array(0.8), 2, 3))
    assert not follows(log_w, lambda x: published_log_density(x, np.array(4.0), np.array(1 / 0.8), 2, 3))


@pytest.mark.parametrize("a, b", [(0.05, 0.02), (0.5, 0.5), (2, 5), (8, 3000)])
@pytest.mark.parametrize("family", [Beta, Kumaraswamy])
def test_a_belief_has_one_distribution_in_all_its_forms(family, a, b):
    belief, x = family(a, b), np.array([0.01, 0.3, 0.4, 0.9])
    # If X is Kumaraswamy(a, b) then X^a is Beta(1, b).
    power, reference = (1, stats.beta(a, b)) if family is Beta else (a, stats.beta(1, b))
    pdf = reference.pdf(x**power) * power * x ** (power - 1)
    assert belief.cdf(x) == pytest.approx(reference.cdf(x**power))
    assert belief.pdf(x) == pytest.approx(pdf)
    assert belief.quantile(x) == pytest.approx(reference.ppf(x) ** (1 / power))
    assert np.exp(belief.log_density_logit(special.logit(x))) == pytest.approx(pdf * x * (1 - x))
    logits = belief.draw_logit(np.random.default_rng(1), DRAWS)
    assert follows(logits, belief.log_density_logit)
    assert not follows(logits, family(a, 1.3 * b).log_density_logit)


@pytest.mark.parametrize(
    "settings",
    [
        {"range_median": 0.3, "range_log_sd": 0.5},
        {"prior": "pc"},
        {"kernel": "matern", "nu": "estimate", "anisotropic": True},
    ],
)
def test_each_kernel_parameter_follows_its_density(settings):
    prior = KernelPrior(random_model(**settings))
    psi = prior.draw(np.random.default_rng(2), DRAWS)
    for entry, draws in enumerate(psi.T):

        def along(grid, entry=entry):
            return prior.log_density(np.where(np.arange(psi.shape[1]) == entry, grid[:, None], prior.median))

        assert follows(draws, along) and not follows(draws + 0.2, along)
        assert agrees(draws < prior.median[entry], 0.5)


def test_the_range_priors_hold_in_the_units_of_the_coordinates():
    arrays = {"coordinates": 800 * np.random.default_rng(0).random((40, 2)), "raw_coordinates": False}

    def ranges(**settings):
        model = random_model(arrays=arrays, **settings)
        return model.design.sites.scale * np.exp(KernelPrior(model).draw(np.random.default_rng(3), DRAWS)[:, 0])

    assert stats.kstest(ranges(range_median=90, range_log_sd=0.4), stats.lognorm(0.4, scale=90).cdf).pvalue > LEVEL
    below = ranges(prior="pc", pc_range=25, pc_range_probability=0.1) < 25
    assert agrees(below, 0.1) and not agrees(below, 0.05)


@pytest.mark.parametrize("settings", [{"prior": "vague"}, {"prior": "pc"}, {"prior": "pc", "pc_sd": 3.0}])
def test_a_classical_spatial_variance_follows_its_density(settings):
    prior = build_prior(random_model(variance_shape=0.7, variance_scale=2, **settings))
    log_sigma2, log_variances = prior.draw(np.random.default_rng(4), DRAWS)
    # A bound in the response's units ties the variance to sigma2, so every draw is moved to log sigma2 = 1.
    draws = log_variances[:, 1] + (log_sigma2 - 1) * ("pc_sd" in settings)

    def density(grid):
        return prior.log_density(np.ones(len(grid)), np.column_stack([0 * grid, grid]), None)

    assert follows(draws, density) and not follows(draws + 0.2, density)
    assert np.exp(log_variances[:, 0] + log_sigma2) / 2 == pytest.approx(100)


def test_the_pc_bound_on_the_spatial_sd_holds_in_either_unit():
    model = random_model(prior="pc", pc_sd_ratio=4, pc_sd_probability=0.1)
    rng = np.random.default_rng(5)
    assert agrees(np.exp(build_prior(model).draw(rng, DRAWS)[1][:, 1] / 2) > 4, 0.1)
    design = replace(model.design, response=replace(model.design.response, scale=50))
    log_sigma2, log_variances = build_prior(replace(model, spec=model.spec.replace(pc_sd=30), design=design)).draw(
        rng, DRAWS
    )
    above = 50 * np.exp((log_variances[:, 1] + log_sigma2) / 2) > 30
    assert agrees(above, 0.1) and not agrees(above, 0.05)


def test_the_noise_variance_is_inverse_gamma():
    spec = random_model(noise_shape=0.4, noise_scale=3).spec
    draws = draw_log_noise(spec, np.random.default_rng(6), DRAWS)
    assert stats.kstest(np.exp(draws), stats.invgamma(0.4, scale=3).cdf).pvalue > LEVEL
    assert follows(draws, lambda grid: noise_log_density(spec, grid))


@pytest.mark.parametrize("allocation, spatial, rest", [("pooled", 2, 2), ("separate", 2, 8), ("half", 1, 1)])
def test_the_spatial_share_of_each_allocation(allocation, spatial, rest):
    model = random_model(p=4, allocation=allocation, concentration=2)
    share = np.exp(draw_log_shares(model, np.random.default_rng(7), DRAWS)[:, -1])
    assert stats.kstest(share, stats.beta(spatial, rest).cdf).pvalue > LEVEL
    assert stats.kstest(share, stats.beta(spatial / 2, rest / 2).cdf).pvalue < LEVEL
