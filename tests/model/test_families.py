import numpy as np
import pytest
from scipy import special, stats

from r2d2core.model.families import FAMILIES
from tests.chance import LIMIT

ETA, SIZE, SIGMA2 = np.array([-3.0, -0.2, 0.0, 2.5]), np.array([1.0, 7.0, 40.0, 12.0]), 2.3
MEAN, SHARE = SIZE * np.exp(ETA), special.expit(ETA)
COUNTS, AMOUNTS = np.array([[0.0, 3, 17, 12], [1, 0, 40, 5]]), np.array([[0.01, 3, 17.5, 120], [1, 0.2, 40, 500]])


class PoissonGamma:
    """A Tweedie variable by its definition, with every term of the sum."""

    def __init__(self, mean, dispersion, power, terms=3000):
        self.count, numbers = stats.poisson(mean ** (2 - power) / dispersion / (2 - power)), np.arange(1, terms)
        self.shape, self.scale = (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1)
        self.numbers = numbers[:, None, None]
        self.sums = stats.gamma(self.numbers * self.shape, scale=self.scale)

    def mean(self):
        return self.count.mean() * self.shape * self.scale

    def var(self):
        return self.count.mean() * self.shape * (1 + self.shape) * self.scale**2

    def logpdf(self, y):
        positive = special.logsumexp(self.count.logpmf(self.numbers) + self.sums.logpdf(np.where(y, y, 1)), axis=0)
        return np.where(y, positive, self.count.logpmf(0))

    def cdf(self, y):
        return self.count.pmf(0) + (self.count.pmf(self.numbers) * self.sums.cdf(y)).sum(axis=0)


CASES = {
    "gaussian": ([], stats.norm(ETA, np.sqrt(SIGMA2)), COUNTS),
    "poisson": ([], stats.poisson(MEAN), COUNTS),
    "binomial": ([], stats.binom(SIZE.astype(int), SHARE), COUNTS),
    "negative-binomial": ([1.7], stats.nbinom(1.7, 1.7 / (1.7 + MEAN)), COUNTS),
    "gamma": ([0.8], stats.gamma(0.8, scale=MEAN / 0.8), AMOUNTS),
    "tweedie": ([2.2, 1.6], PoissonGamma(MEAN, 2.2, 1.6), AMOUNTS * (COUNTS > 0)),
    "beta": ([9.0], stats.beta(9 * SHARE, 9 * (1 - SHARE)), AMOUNTS / 501),
    "student": ([0.4, 5.0], stats.t(5, ETA, np.sqrt(0.4)), COUNTS),
}


def case(name):
    values, reference, y = CASES[name]
    family = FAMILIES[name].given(np.array(values))
    return family, reference, y, SIZE if family.size_setting else np.ones(4)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_agrees_with_scipy(name):
    family, reference, y, size = case(name)
    mean, density = family.mean(ETA), reference.logpmf if family.discrete else reference.logpdf
    np.testing.assert_allclose(family.link(mean), ETA, atol=1e-12)
    np.testing.assert_allclose(mean, reference.mean() / size)
    np.testing.assert_allclose(family.variance(mean, size, SIGMA2), reference.var() / size**2)
    np.testing.assert_allclose(family.log_likelihood(y, ETA, size, SIGMA2), density(y))
    np.testing.assert_allclose(np.exp(family.log_cdf(y, ETA, size, SIGMA2)), reference.cdf(y), atol=1e-12)
    draws = family.draw(np.random.default_rng(1), np.tile(ETA, (30_000, 1)), size, SIGMA2)
    assert np.all(np.abs(draws.mean(axis=0) - reference.mean()) < LIMIT * np.sqrt(reference.var() / len(draws)))
    assert np.abs((draws[:, None] <= y).mean(axis=0) - reference.cdf(y)).max() < LIMIT * 0.5 / np.sqrt(len(draws))


@pytest.mark.parametrize("name", FAMILIES)
def test_the_score_is_the_slope_of_the_log_likelihood(name):
    family, _, y, size = case(name)
    rise = family.log_likelihood(y, ETA + 1e-5, size) - family.log_likelihood(y, ETA - 1e-5, size)
    np.testing.assert_allclose(family.score(y, ETA, size), rise / 2e-5, rtol=1e-6, atol=1e-7)
    assert (family.working_precision(y, ETA, size) > 0).all()


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("sd", [0.05, 1.5])
def test_integrating_the_predictor_out_agrees_with_a_fine_grid(name, sd):
    family, _, y, size = case(name)
    z = np.linspace(-24, 24, 9601)[:, None, None]
    terms = family.log_kernel(y, ETA + sd * z, size) + family.log_constant(y, size) + stats.norm.logpdf(z)
    found = family.log_predictive(y, ETA, np.full(4, sd**2), size)
    np.testing.assert_allclose(found, special.logsumexp(terms, axis=0) + np.log(0.005), atol=2e-3)


@pytest.mark.parametrize("power", [1.02, 1.3, 1.7, 1.98])
@pytest.mark.parametrize("dispersion", [0.05, 1.0, 30.0])
def test_the_tweedie_series_holds_where_its_terms_are_few_or_many(power, dispersion):
    y = np.array([[0.003, 0.7, 6.0, 90.0]])
    found = FAMILIES["tweedie"].given(np.array([dispersion, power])).log_likelihood(y, np.log(1.3 * y), 1.0)
    np.testing.assert_allclose(found, PoissonGamma(1.3 * y, dispersion, power).logpdf(y), atol=1e-6)


@pytest.mark.parametrize(("name", "mean"), [("gamma", 3.0), ("beta", 0.2), ("student", 1.0)])
def test_the_residual_variance_is_that_of_the_link_of_a_value(name, mean):
    family = case(name)[0]
    linked = family.link(family.draw(np.random.default_rng(2), np.full(300_000, family.link(mean)), 1.0))
    squares = np.square(linked - linked.mean())
    assert abs(squares.mean() - family.residual_variance(mean)) < LIMIT * stats.sem(squares)


@pytest.mark.parametrize("name", ["negative-binomial", "tweedie"])
def test_with_zeros_it_is_that_of_a_lognormal_with_the_same_moments(name):
    family, reference, *_ = case(name)
    np.testing.assert_allclose(family.residual_variance(MEAN), np.log1p(reference.var() / MEAN**2))


@pytest.mark.parametrize("name", ["poisson", "binomial"])
def test_an_extreme_predictor_gives_finite_numbers(name):
    family, eta = FAMILIES[name], np.array([-1e4, 0.0, 1e4])
    with np.errstate(over="raise", invalid="raise"):
        values = [
            family.cumulant(eta),
            family.logit_r2(family.mean(eta), 3),
            family.draw(np.random.default_rng(0), eta, 3),
        ]
    assert all(np.isfinite(value).all() for value in values)


def test_poisson_r2_without_an_exposure_is_the_supplements():
    mean = np.exp(ETA)
    explained = mean @ (np.eye(4) - 1 / 4) @ mean / 3
    assert special.expit(FAMILIES["poisson"].logit_r2(mean, 1)) == pytest.approx(explained / (explained + mean.mean()))
