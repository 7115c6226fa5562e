"""The matrix work of the Gibbs sampler: the inverse of the sites' correlation, and the moments of S."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Pairs

SINGULAR = (
    "The Gibbs sampler inverts the sites' correlation matrix, and with this kernel and these sites that is singular "
    "to rounding at ranges the prior allows. Use the sampler 'collapsed', which never inverts it."
)
_SMALLEST_PIVOT = 1e-6


@dataclass(frozen=True, eq=False)
class Geometry:
    """All that depends on psi alone. Without a spatial effect `correlation` and its Cholesky `root` are empty.

    With P the centring matrix over n - 1: traces[k] = tr(P K_k) and products[j, k] = tr(P K_j P K_k).
    """

    correlation: Floats
    root: Floats
    traces: Floats
    products: Floats

    def s_gamma(self, shares: Floats) -> tuple[float, float]:
        """alpha and beta: the shape and scale that match the mean and variance of S."""
        mean, variance = float(shares @ self.traces), float(2 * shares @ self.products @ shares)
        return mean**2 / variance, variance / mean

    def quadratic(self, theta: Floats) -> float:
        """theta' Sigma^-1 theta."""
        return np.square(linalg.solve_triangular(self.root, theta, lower=True, check_finite=False)).sum()

    @property
    def log_determinant(self) -> float:
        return 2 * np.log(self.root.diagonal()).sum()


class Matrices:
    """`features` are the covariates and group indicators. Column j has the prior variance sigma2 W phi @ weights."""

    def __init__(self, model: Model) -> None:
        sites = model.design.sites
        self.features, self.weights = model.features[:, 1:], model.loadings[:, 1:]
        self.gram = self.features.T @ self.features
        self.rows_at_site = np.bincount(sites.index, minlength=len(sites)).astype(float)
        self._kernel, self._pairs = model.fields[0].kernel if model.fields else None, Pairs.table(sites)
        self._rows = len(sites.index)
        centred = (self.features - self.features.mean(axis=0)) / np.sqrt(self._rows - 1)
        self._site_sums = np.zeros((len(sites), centred.shape[1]))
        np.add.at(self._site_sums, sites.index, centred)
        covariance = centred.T @ centred
        self._traces = self.weights @ covariance.diagonal()
        self._products = self.weights @ np.square(covariance) @ self.weights.T

    def at(self, psi: Floats) -> Geometry | None:
        """None where the correlation matrix is singular to rounding."""
        if self._kernel is None:
            return Geometry(np.empty((0, 0)), np.empty((0, 0)), self._traces, self._products)
        correlation = self._kernel.correlation(psi, self._pairs)
        try:
            root = linalg.cholesky(correlation, lower=True, check_finite=False)
        except linalg.LinAlgError:
            return None
        if not root.diagonal().min() > _SMALLEST_PIVOT:
            return None
        counts, degrees = self.rows_at_site, self._rows - 1
        means = correlation @ counts / self._rows
        centred = correlation - means[:, None] - (means - means @ counts / self._rows)
        products = np.empty((len(self._traces) + 1,) * 2)
        products[:-1, :-1] = self._products
        across = ((correlation @ self._site_sums) * self._site_sums).sum(axis=0)
        products[-1, :-1] = products[:-1, -1] = self.weights @ across / degrees
        products[-1, -1] = counts @ np.square(centred) @ counts / degrees**2
        return Geometry(correlation, root, np.append(self._traces, counts @ centred.diagonal() / degrees), products)
