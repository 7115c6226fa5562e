"""The mean and variance of S, the sample variance of a signal drawn with W = sigma2 = 1."""

from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.components import Model

_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Moments:
    """With C_k the doubly centred K_k over n - 1: traces[k] = tr(C_k) and products[j, k] = <C_j, C_k>.

    Both may carry leading axes, which broadcast against those of the shares.
    """

    traces: Floats
    products: Floats

    def mean(self, shares: Floats) -> Floats:
        """mu_S."""
        return (shares * self.traces).sum(-1)

    def variance(self, shares: Floats) -> Floats:
        """var_S."""
        return 2 * ((shares[..., None, :] @ self.products)[..., 0, :] * shares).sum(-1)

    def gamma(self, shares: Floats) -> tuple[Floats, Floats]:
        """Shape alpha and scale beta of the gamma distribution with these two moments."""
        mean = np.maximum(self.mean(shares), _TINY)
        # S is a weighted sum of squared normals, so only rounding can put its shape below 1/2.
        shape = np.maximum(mean**2 / np.maximum(self.variance(shares), _TINY**2), 0.5)
        return shape, mean / shape

    def with_fields(self, traces: Floats, rows: Floats) -> "Moments":
        """Low-rank moments, extended by the fields' traces (..., F) and their products (..., F, K) with all K."""
        known, total = len(self.traces), rows.shape[-1]
        all_traces, products = np.empty((*rows.shape[:-2], total)), np.empty((*rows.shape[:-2], total, total))
        all_traces[..., :known], all_traces[..., known:] = self.traces, traces
        products[..., :known, :known] = self.products
        products[..., known:, :] = rows
        products[..., :, known:] = np.swapaxes(rows, -1, -2)
        return Moments(all_traces, products)


def low_rank_moments(model: Model) -> Moments:
    """The part of the moments that does not depend on psi."""
    centred = model.features - model.features.mean(axis=0)
    covariance = centred.T @ centred / (len(centred) - 1)
    return Moments(model.loadings @ np.diag(covariance), model.loadings @ covariance**2 @ model.loadings.T)


def prior_uses_moments(model: Model) -> bool:
    return model.prior.takes_belief and model.spec.construction == "published" and not model.family.simulated_r2


def require_variation(moments: Moments) -> None:
    """Refuse a model whose signal is the same in every row."""
    if moments.traces.max() < 1e-10:
        raise InputError(
            "Every site is perfectly correlated with every other and nothing else varies, so the signal is "
            "the same everywhere (S = 0) and R² is 0 whatever the prior says. Use a shorter range or a weaker "
            "correlation, or add a covariate."
        )
