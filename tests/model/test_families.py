import numpy as np
import pytest
from scipy import special, stats

from r2d2core.model.families import FAMILIES

ETA, SIZE, SIGMA2 = np.array([-3.0, -0.2, 0.0, 2.5]), np.array([1.0, 7.0, 40.0, 12.0]), 2.3
REFERENCES = {
    "gaussian": stats.norm(ETA, np.sqrt(SIGMA2)),
    "poisson": stats.poisson(SIZE * np.exp(ETA)),
    "binomial": stats.binom(SIZE.astype(int), special.expit(ETA)),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_agrees_with_scipy(name):
    family, reference = FAMILIES[name], REFERENCES[name]
    per_unit, mean = SIZE if family.discrete else 1, family.mean(ETA)
    y = np.array([[0.0, 3, 17, 12], [1, 0, 40, 5]])
    density = reference.logpmf if family.discrete else reference.logpdf
    np.testing.assert_allclose(family.link(mean), ETA, atol=1e-12)
    np.testing.assert_allclose(mean, reference.mean() / per_unit)
    np.testing.assert_allclose(family.variance(mean, SIZE, SIGMA2), reference.var() / per_unit**2)
    np.testing.assert_allclose(family.log_likelihood(y, ETA, SIZE, SIGMA2), density(y))
    draws = family.draw(np.random.default_rng(1), np.tile(ETA, (20_000, 1)), SIZE, SIGMA2)
    assert np.all(np.abs(draws.mean(axis=0) - reference.mean()) < 4 * reference.std() / np.sqrt(len(draws)))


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
