"""The solver for a model with no spatial term, where M is the identity at any size."""

from typing import Self

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.solvers.moments import Moments, low_rank_moments


class NoFields:
    """Solver, correlations and factor in one."""

    name = "dense"
    notes: tuple[str, ...] = ()
    log_determinant = 0.0

    def __init__(self, model: Model) -> None:
        self._rows, self._sites = len(model.design), len(model.design.sites)
        self._moments = low_rank_moments(model)
        self.cost = float(self._rows * model.features.shape[1] ** 2)

    def at(self, psi: Floats) -> Self:
        return self

    def conditional(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        return np.zeros((len(fields), 0, len(new))), np.zeros((len(fields), 0, len(new)))

    def moments(self) -> Moments:
        return self._moments

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.zeros((count, 0, self._sites))

    def factor(self, variances: Floats) -> Self:
        return self

    def gram(self, basis: Floats) -> Floats:
        return basis.T @ basis

    def solve(self, vectors: Floats) -> Floats:
        return vectors

    def smooth(self, residual: Floats) -> Floats:
        return np.zeros((0, self._sites))

    def precision_diagonal(self) -> Floats:
        return np.ones(self._rows)
