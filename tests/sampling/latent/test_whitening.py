"""The change of variables against whole matrices, and the axes of the proposal."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from r2d2core.model.components import build_model
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.sampling.latent.axes import ShareAxes
from r2d2core.sampling.latent.pseudo_data import PseudoData
from r2d2core.sampling.latent.target import Target
from r2d2core.solvers.solver import DENSE
from tests.factories import simulated_design


@pytest.mark.parametrize(
    "choices",
    [{}, {"kernel": "none", "levels": 3}, {"repeats": 2, "levels": 3, "varying": ["x1"], "overdispersion": True}],
)
def test_u_is_the_whitened_posterior_under_the_pseudo_data(choices):
    spec, design = simulated_design(14, family="poisson", prior="vague", intercept_mean=0.7, **choices)
    model, rng = build_model(spec, design), np.random.default_rng(0)
    target, pseudo = Target(model, DENSE.build(model)), PseudoData(rng.gamma(2, size=14), rng.normal(size=14))
    z = np.append(0, rng.normal(-1, 0.5, target.first_psi - 1 + len(model.parameters)))
    whitening = target.frame(pseudo, z, target.prior.layout.offsets).whitening

    variances, psi = np.exp(target.log_variances(z, target.prior.layout.offsets)), z[target.first_psi :]
    of_features = variances[: len(model.low_rank)] @ model.loadings
    of_features[0] = spec.intercept_variance
    fields = zip(variances[len(model.low_rank) :], model.fields, strict=True)
    pairs, at_site = Pairs.table(design.sites), np.eye(len(design.sites))[design.sites.index]
    prior = block_diag(np.diag(of_features), *(v * f.kernel.correlation(psi[f.parameters], pairs) for v, f in fields))
    loading = np.hstack([model.features, *(x[:, None] * at_site for x in model.multipliers)])
    covariance = np.linalg.inv(np.linalg.inv(prior) + loading.T * pseudo.precision @ loading)
    mean = covariance @ loading.T @ (pseudo.weighted_data - 0.7 * pseudo.precision) + 0.7 * np.eye(len(prior))[0]

    def effects(u):
        found = whitening.effects(u)
        return np.concatenate([found.coefficients, found.rows, found.fields.ravel()])

    centre = effects(np.zeros(len(prior)))
    root = np.array([effects(u) - centre for u in np.eye(len(prior))]).T
    u, slope = rng.normal(size=len(prior)), rng.normal(size=14)
    np.testing.assert_allclose(centre, mean, atol=1e-6)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-6)
    assert 2 * whitening.log_determinant == pytest.approx(np.linalg.slogdet(np.linalg.solve(prior, covariance))[1])
    np.testing.assert_allclose(whitening.effects(u).eta, loading @ effects(u), atol=1e-9)
    np.testing.assert_allclose(whitening.gradient(slope), slope @ loading @ root, atol=1e-9)
    np.testing.assert_allclose(whitening.eta_variances(), np.diag(loading @ covariance @ loading.T), atol=1e-6)
    gap = effects(u) - 0.7 * np.eye(len(prior))[0]
    assert whitening.mahalanobis(u, whitening.effects(u)) == pytest.approx(gap @ np.linalg.solve(prior, gap))


@pytest.mark.parametrize("variances", [0, 1, 4])
def test_the_axes_can_be_undone_and_know_their_jacobian(variances):
    axes, z = ShareAxes(np.arange(variances), 2.5, typical=-1.0), np.array([0.3, -9.0, 2.0, -1.0, 0.5])
    np.testing.assert_allclose(axes.unfold(axes.fold(z)), z)
    jacobian = (axes.fold(z + 1e-6 * np.eye(5)) - axes.fold(z - 1e-6 * np.eye(5))) / 2e-6
    assert axes.log_slope(z) == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-6)
