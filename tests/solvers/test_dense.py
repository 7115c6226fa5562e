import numpy as np
import pytest

from r2d2core.model.components import build_model
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.solvers.dense import DenseSolver
from tests.chance import LIMIT
from tests.factories import simulated_design
from tests.solvers.factors import gram, smooth

MODELS = {
    "plain": {},
    "groups and repeated sites": {"levels": 7, "repeats": 3},
    "varying slopes": {"varying": ["x2"], "allocation": "separate", "repeats": 2},
    "general smoothness": {"kernel": "matern", "nu": 1.2},
}


def whole_kernels(model, psi):
    """Every component's n-by-n kernel, and each field's correlations between sites."""
    pairs, index = Pairs.table(model.design.sites), model.design.sites.index
    by_site = [field.kernel.correlation(psi[field.parameters], pairs) for field in model.fields]
    low_rank = [model.features * loading @ model.features.T for loading in model.loadings]
    fields = [
        np.outer(x, x) * kernel[np.ix_(index, index)] for x, kernel in zip(model.multipliers, by_site, strict=True)
    ]
    return low_rank + fields, by_site


@pytest.mark.parametrize("changes", MODELS.values(), ids=MODELS)
def test_the_solver_equals_plain_matrix_algebra(changes):
    model, rng = build_model(*simulated_design(24, **changes)), np.random.default_rng(0)
    psi, variances = rng.normal(-1.5, 0.3, len(model.parameters)), rng.uniform(0.5, 3, len(model.fields))
    (kernels, by_site), vectors = whole_kernels(model, psi), rng.standard_normal((24, 3))
    correlations = DenseSolver(model).at(psi)

    centring = np.eye(24) - 1 / 24
    centred = np.array([centring @ kernel @ centring / 23 for kernel in kernels])
    np.testing.assert_allclose(correlations.moments().traces, np.einsum("kii->k", centred))
    np.testing.assert_allclose(correlations.moments().products, np.einsum("jab,kab->jk", centred, centred))

    inverse = np.linalg.inv(np.eye(24) + np.tensordot(variances, kernels[len(model.low_rank) :], 1))
    factor, rows_to_sites = correlations.factor(variances), np.eye(len(model.design.sites))[model.design.sites.index].T
    assert factor.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])
    np.testing.assert_allclose(gram(factor, vectors), vectors.T @ inverse @ vectors)
    np.testing.assert_allclose(factor.solve(vectors), inverse @ vectors)
    np.testing.assert_allclose(factor.precision_diagonal(), np.diag(inverse))
    parts = zip(variances, by_site, model.multipliers, strict=True)
    means = [v * kernel @ rows_to_sites @ (x * (inverse @ vectors[:, 0])) for v, kernel, x in parts]
    np.testing.assert_allclose(smooth(factor, vectors[:, 0]), means)


@pytest.mark.parametrize("kernel, log_range", [("exponential", -1.0), ("squared-exponential", 1.0)])
def test_prior_draws_have_the_kernel_as_their_covariance_even_when_it_is_singular(kernel, log_range):
    model, psi, count = build_model(*simulated_design(40, kernel=kernel)), np.array([log_range]), 6000
    correlations, rng = DenseSolver(model).at(psi), np.random.default_rng(0)
    values, vectors = np.linalg.eigh(whole_kernels(model, psi)[1][0])
    assert (values[0] < 1e-15) == (kernel == "squared-exponential")
    for draws in (correlations.draw(rng, count), np.concatenate([correlations.draw(rng, 1) for _ in range(count)])):
        whitened = draws[:, 0] @ vectors[:, -8:] / np.sqrt(values[-8:])
        np.testing.assert_allclose(whitened.T @ whitened / count, np.eye(8), atol=LIMIT * np.sqrt(2 / count))
