import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from r2d2core.model.families import FAMILIES
from r2d2core.results.prediction.mixtures import Normals, Observations

LEVELS = (0.025, 0.5, 0.975)


def skewed(rows=4, draws=400, weighted=False):
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.full(draws, 5.0), rows).T if weighted else None
    return Normals(rng.gamma(2, size=(draws, rows)), rng.gamma(4, 0.3, size=(draws, rows)), weights)


def cdf(normals, row, value):
    weights = None if normals.weights is None else normals.weights[:, row]
    each = stats.norm.cdf(value, normals.means[:, row], np.sqrt(normals.variances[:, row]))
    return np.average(each, weights=weights)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("level", LEVELS)
def test_quantiles_invert_the_mixture_where_one_normal_would_not(level, weighted):
    normals = skewed(weighted=weighted)
    truth = np.array([optimize.brentq(lambda v, r=row: cdf(normals, r, v) - level, -20, 30) for row in range(4)])
    assert np.abs((normals.quantile(level) - truth) / normals.sd).max() < 1e-4
    assert np.abs((normals.mean + special.ndtri(level) * normals.sd - truth) / normals.sd).max() > 0.05
    assert normals.above(normals.quantile(level)[0])[0] == pytest.approx(1 - level, abs=1e-4)


def test_points_and_constants_have_quantiles():
    points = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    normals = Normals(np.column_stack([points, np.full(500, 3.0), np.repeat([0, 100.0], [495, 5])]), np.zeros((500, 3)))
    upper = normals.quantile(0.975)
    assert upper[:2] == pytest.approx([1.96, 3], abs=0.01)
    assert 0 < upper[2] < 10


def test_crps_is_the_integral_of_the_squared_gap_between_distribution_functions():
    normals, y = skewed(1, 2000, weighted=True), np.array([3.1])
    below = integrate.quad(lambda v: cdf(normals, 0, v) ** 2, -15, y[0])[0]
    above = integrate.quad(lambda v: (1 - cdf(normals, 0, v)) ** 2, y[0], 30)[0]
    assert normals.crps(y)[0] == pytest.approx(below + above, abs=2 * normals.sd[0] / np.sqrt(2000))


@pytest.mark.parametrize(
    ("family", "y", "size", "mean", "sd"),
    [
        ("poisson", 0, 2, 0.5, 1.0),
        ("poisson", 20_000, 1500, 1.0, 0.8),
        ("poisson", 3, 1, 1.0, 1e-4),
        ("binomial", 0, 40, -2.0, 1.5),
        ("binomial", 1, 1, 0.3, 1.0),
        ("binomial", 900, 1000, -1.0, 1.0),
    ],
)
def test_counts_agree_with_summing_over_a_fine_grid(family, y, size, mean, sd):
    counts = Observations(
        Normals(np.full((2, 1), mean), np.full((2, 1), sd**2)), FAMILIES[family], np.array([size * 1.0])
    )
    z = np.linspace(-8, 8, 20_001)
    weights, eta = stats.norm.pdf(z) * (z[1] - z[0]), mean + sd * z
    law = stats.poisson(size * np.exp(eta)) if family == "poisson" else stats.binom(size, special.expit(eta))
    assert counts.log_densities(np.array([y * 1.0]))[0, 0] == pytest.approx(np.log(weights @ law.pmf(y)), abs=1e-3)
    first = weights @ law.mean()
    assert counts.mean[0] == pytest.approx(first, rel=1e-3)
    assert counts.sd[0] == pytest.approx(np.sqrt(weights @ (law.var() + law.mean() ** 2) - first**2), rel=1e-3)
    for level in LEVELS:
        value, error = counts.quantile(level)[0], 4 * np.sqrt(level * (1 - level) / 4000)
        assert weights @ law.cdf(value - 1) - error <= level <= weights @ law.cdf(value) + error


def test_the_crps_of_counts_follows_the_weights():
    means, weights = np.log([[2.0], [50.0]]), np.array([[1 - 1e-9], [1e-9]])
    counts = Observations(Normals(means, np.zeros((2, 1)), weights), FAMILIES["poisson"], np.ones(1))
    values = np.arange(60)
    truth = np.square(stats.poisson.cdf(values, 2) - (values >= 4)).sum()
    assert counts.crps(np.array([4.0]))[0] == pytest.approx(truth, abs=4 * np.sqrt(2 / 4000))
