"""The solver for a model with no spatial term, where M is diagonal at any size."""

from functools import cached_property
from typing import Self

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.solvers.moments import Moments, low_rank_moments
from r2d2core.solvers.residuals import Residuals


class NoFields:
    """Solver, correlations, field prior and field posterior in one."""

    name = "dense"
    notes: tuple[str, ...] = ()
    log_determinant, latent_costs = 0.0, (0.0, 0.0)

    def __init__(self, model: Model) -> None:
        self._rows, self._sites = len(model.design), len(model.design.sites)
        self._model, self.cost = model, float(self._rows * model.loadings.shape[1] ** 2)

    def at(self, psi: Floats) -> Self:
        return self

    def conditional(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        return np.zeros((len(fields), 0, len(new))), np.zeros((len(fields), 0, len(new)))

    def residuals(self, psi: Floats, new: Sites, rng: np.random.Generator) -> Residuals:
        return Residuals(())

    def moments(self) -> Moments:
        return self._moments

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.zeros((count, 0, self._sites))

    def factor(self, variances: Floats, noise: Floats | None = None) -> "_Noise":
        return _Noise(np.ones(self._rows) if noise is None else noise, self._sites)

    def field_prior(self, psi: Floats) -> Self:
        return self

    def correlate(self, white: Floats) -> Floats:
        return white

    def given(self, sds: Floats, precisions: Floats) -> Self:
        return self

    def regress(self, sums: Floats) -> tuple[Floats, Floats]:
        return np.zeros((0, sums.shape[2])), np.zeros((sums.shape[2],) * 2)

    def expand(self, white: Floats) -> Floats:
        return np.zeros((0, self._sites, *white.shape[1:]))

    def project(self, sums: Floats) -> Floats:
        return np.zeros(0)

    def mahalanobis(self, white: Floats, fields: Floats) -> float:
        return 0.0

    def covariances(self) -> Floats:
        return np.zeros((0, 0, self._sites))

    @cached_property
    def _moments(self) -> Moments:
        return low_rank_moments(self._model)


class _Noise:
    def __init__(self, variances: Floats, sites: int) -> None:
        self._variances, self._sites, self.log_determinant = variances, sites, float(np.log(variances).sum())

    def whiten(self, vectors: Floats) -> Floats:
        return vectors / np.sqrt(self._variances)[:, None]

    def solve(self, vectors: Floats) -> Floats:
        return (vectors.T / self._variances).T

    def smooth(self, whitened: Floats) -> Floats:
        return np.zeros((whitened.shape[1], 0, self._sites))

    def precision_diagonal(self) -> Floats:
        return 1 / self._variances
