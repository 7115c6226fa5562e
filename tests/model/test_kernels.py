import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.kernels import KERNELS
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.model.kernels.matern import matern
from r2d2core.model.spec import ModelSpec
from r2d2core.results.fitting import run_fit
from tests.chance import LIMIT

PLACES = np.random.default_rng(0).uniform(0, 500, (12, 2))
Y = np.sin(PLACES[:, 0] / 100) + np.random.default_rng(1).normal(0, 0.3, 12)


def kernel_of(kernel, design=None, **settings):
    return KERNELS[kernel](ModelSpec(response="y", kernel=kernel, **settings), design)


def table(kernel, psi, places=PLACES, **options):
    sites = design_from_arrays(None, None, places, raw_coordinates=True, **options).sites
    return kernel.correlation(np.array(psi, float), Pairs.table(sites))


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5, 0.3, 1.0, 7.0])
def test_matern_is_the_bessel_formula(nu):
    t = np.geomspace(1e-4, 50, 40)
    np.testing.assert_allclose(matern(t.copy(), nu), t**nu * special.kv(nu, t) / (2 ** (nu - 1) * special.gamma(nu)))
    np.testing.assert_allclose(matern(np.array([0.0, 1e9]), nu), [1, 0], atol=1e-12)


@pytest.mark.parametrize(
    "shape, nu", [("exponential", 0.5), ("matern", 1.2), ("squared-exponential", 0.5), ("spherical", 0.5)]
)
def test_correlation_is_five_percent_at_the_practical_range(shape, nu):
    kernel, psi = kernel_of(shape, nu=nu), np.log([30.0])
    reach = float(kernel.report(psi, 1.0)["practical_range"])
    assert table(kernel, psi, [[0, 0], [0, reach]])[0, 1] == pytest.approx(0.05)


def test_the_other_distance_kernels_have_their_textbook_form():
    t = cdist(PLACES, PLACES) / 200
    np.testing.assert_allclose(table(kernel_of("squared-exponential"), np.log([200])), np.exp(-(t**2) / 2))
    spherical = np.where(t < 1, 1 - 1.5 * t + 0.5 * t**3, 0)
    np.testing.assert_allclose(table(kernel_of("spherical"), np.log([200])), spherical, atol=1e-12)


def test_anisotropy_stretches_the_range_along_the_reported_direction():
    kernel, psi = kernel_of("exponential", anisotropic=True), np.array([np.log(10), 0.3, -0.9])
    named = kernel.report(psi, 1.0)
    turn, stretch = np.exp(1j * np.radians(named["anisotropy_angle"])), np.sqrt(named["anisotropy_ratio"])
    ends = [0, 10 * stretch * turn, 10j * turn / stretch]
    np.testing.assert_allclose(table(kernel, psi, np.c_[np.real(ends), np.imag(ends)])[0, 1:], np.exp(-1))


def test_blocks_share_one_correlation():
    blocks = np.arange(12) % 3
    expected = 0.25 * (blocks[:, None] == blocks) + 0.75 * np.eye(12)
    np.testing.assert_allclose(table(kernel_of("compound-symmetry"), [special.logit(0.25)], blocks=blocks), expected)
    np.testing.assert_allclose(table(kernel_of("compound-symmetry"), [special.logit(0.25)]), 0.25 + 0.75 * np.eye(12))


def test_leroux_is_the_scaled_inverse_and_an_island_stands_alone():
    edges = np.array([[0, 1], [1, 2], [0, 2], [2, 3], [4, 5]])
    adjacent = np.zeros((7, 7))
    adjacent[tuple(edges.T)] = adjacent[tuple(edges.T[::-1])] = 1
    covariance = np.linalg.inv(0.2 * np.eye(7) + 0.8 * (np.diag(adjacent.sum(0)) - adjacent))
    design = design_from_arrays(None, None, PLACES[:7], edges=edges)
    found = kernel_of("leroux", design).correlation(special.logit([0.8]), Pairs.table(design.sites))
    np.testing.assert_allclose(found, covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2)), atol=1e-12)
    np.testing.assert_allclose(found[6], np.eye(7)[6], atol=1e-12)


def fit(correlation=None, **settings):
    design = design_from_arrays(Y, None, PLACES, correlation=correlation)
    return run_fit(ModelSpec(response="y", **settings), design, FitSettings(chains=1, draws=800))


def test_an_own_function_gives_the_fit_of_the_kernel_it_spells_out():
    own = fit(lambda a, b, rho: np.exp(-cdist(a, b) / rho), kernel="function")
    np.testing.assert_allclose(own.draws["r2"], fit().draws["r2"], atol=1e-4)


def test_an_own_matrix_gives_the_fit_of_a_kernel_held_at_that_range():
    own = fit(np.exp(-cdist(PLACES, PLACES) / 300), kernel="matrix").summary.iloc[0]

    def gap(rho):
        held = fit(range_median=rho, range_log_sd=0.001).summary.iloc[0]
        return abs(own["mean"] - held["mean"]) / np.sqrt(sum(row["sd"] ** 2 / row["ess_bulk"] for row in (own, held)))

    assert gap(300) < LIMIT < gap(1)


@pytest.mark.parametrize(
    "matrix, message",
    [
        (np.eye(5), "shape"),
        (2 * np.eye(12), "ones on its diagonal"),
        (2 * np.eye(12) - 1, "negative eigenvalue"),
        (np.ones((12, 12)), "S = 0"),
    ],
)
def test_an_unusable_matrix_is_explained(matrix, message):
    with pytest.raises(InputError, match=message):
        fit(matrix, kernel="matrix")
