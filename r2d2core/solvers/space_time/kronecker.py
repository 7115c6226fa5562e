"""The exact solver for stations or regions that are observed at common times, with or without gaps.

The changing field has the covariance K_time (x) K_space, and K_time has a tridiagonal inverse. With K_space = U U',
that field at time t is U z_t, where each entry of z is an AR(1) process of its own. The trend is one more such entry.
So the posterior precision is block tridiagonal over the times, with a border for the lasting fields. Unlike an
eigendecomposition of the Kronecker product, this takes gaps, repeated rows and a precision for each row as they come,
and its cost is linear in the times.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import blas, block_diag

from r2d2core.base.arrays import Floats
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.solvers.kriging import JITTER
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.residuals import Residuals, draw_residuals
from r2d2core.solvers.roots import cholesky
from r2d2core.solvers.space_time.fields import TimeCorrelations, Values, carried_over, nugget, separable_kernels
from r2d2core.solvers.space_time.grid import Grid
from r2d2core.solvers.space_time.kriging import TimeKriging
from r2d2core.solvers.space_time.plans import KroneckerPlan
from r2d2core.solvers.space_time.tridiagonal import BorderedCholesky


class KroneckerSolver:
    """x is z at each time, then the lasting fields. `spans` has each field's entries of z or of that border."""

    name = KroneckerPlan.name
    notes: tuple[str, ...] = ()

    def __init__(self, model: Model) -> None:
        self.model, self.kernels, self.grid = model, separable_kernels(model), Grid(model)
        self.cost, self.latent_costs = KroneckerPlan().step_cost(model), KroneckerPlan().latent_costs(model)
        self.lasting = [f for f, kernel in enumerate(self.kernels) if kernel.course is None]
        self.moving = [f for f, kernel in enumerate(self.kernels) if kernel.course is not None]
        (times, sites), self.spans, ends = self.grid.shape, dict[int, slice](), []
        for group in (self.moving, self.lasting):
            end = 0
            for f in group:
                self.spans[f] = slice(end, end := end + (sites if self.kernels[f].space else 1))
            ends.append(end)
        self.block, self.border = ends
        places = [
            self.spans[f].start
            + (self.grid.site if kernel.space else 0)
            + self.block * (self.grid.time if kernel.course else times)
            for f, kernel in enumerate(self.kernels)
        ]
        self.values = Values(model, np.array(places), times * self.block + self.border)

    def at(self, psi: Floats) -> "KroneckerCorrelations":
        return KroneckerCorrelations(self, np.array(psi, float))

    field_prior = at

    def conditional(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        return self._kriging(psi, fields, new)

    def residuals(self, psi: Floats, new: Sites, rng: np.random.Generator) -> Residuals:
        return draw_residuals(self.model, psi, new, rng, nugget(self.model))

    def split(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of z, (times, block, columns), and of the border."""
        end = self.grid.shape[0] * self.block
        return columns[:end].reshape(-1, self.block, columns.shape[1]), columns[end:]

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs.table(self.model.design.sites)

    @cached_property
    def _kriging(self) -> TimeKriging:
        return TimeKriging(self.model)


class KroneckerCorrelations(TimeCorrelations):
    def __init__(self, solver: KroneckerSolver, psi: Floats) -> None:
        self.solver, self.values = solver, solver.values
        self._psi = [psi[field.parameters] for field in solver.model.fields]
        self._carried = [carried_over(*each, solver.grid.times) for each in zip(solver.kernels, self._psi, strict=True)]
        self.carried = np.empty((solver.grid.shape[0], solver.block))
        for f in solver.moving:
            self.carried[:, solver.spans[f]] = self._carried[f][:, None]
        self.innovations = 1 - np.square(self.carried)

    def moments(self) -> Moments:
        tables = [self._tables.get(key) for key in self._keys]
        return self.solver.grid.moments(tables, self._carried)

    def colour(self, white: Floats) -> Floats:
        columns = np.array(white, order="C")
        z = self.solver.split(columns)[0]
        z *= np.sqrt(self.innovations)[..., None]
        for t in range(1, len(z)):
            z[t] += self.carried[t, :, None] * z[t - 1]
        return columns

    def whiten(self, columns: Floats) -> Floats:
        white = np.array(columns, order="C")
        z = self.solver.split(white)[0]
        z[1:] -= self.carried[1:, :, None] * z[:-1]
        z /= np.sqrt(self.innovations)[..., None]
        return white

    def lift(self, columns: Floats, transposed: bool = False) -> Floats:
        lifted = np.array(columns, order="C")
        for f, span in self.solver.spans.items():
            if self.solver.kernels[f].space:
                own = np.moveaxis(self.solver.split(lifted)[f in self.solver.lasting][..., span, :], -2, 0)
                root = self.roots[f].T if transposed else self.roots[f]
                own[:] = (root @ own.reshape(len(own), -1)).reshape(own.shape)
        return lifted

    def condition(self, sds: Floats, precisions: Floats) -> "_Given":
        return _Given(self, sds, precisions)

    @cached_property
    def roots(self) -> list[Floats]:
        """U for each field, or a column of ones. It is upper triangular, so that the posterior's root is too, and a
        well-observed value keeps its own standard normal number as psi moves.
        """
        roots = {}
        for key, table in self._tables.items():
            reversed_table = np.array(table[::-1, ::-1], order="F")
            reversed_table.flat[:: len(table) + 1] += JITTER
            roots[key] = np.ascontiguousarray(cholesky(reversed_table)[::-1, ::-1])
        return [roots.get(key, np.ones((self.solver.grid.shape[1], 1))) for key in self._keys]

    @cached_property
    def _keys(self) -> list[int]:
        """Fields whose entries of psi start at the same place have the same spatial correlations."""
        return [field.parameters.start if kernel.space else -1 for field, kernel in self._fields]

    @cached_property
    def _tables(self) -> dict[int, Floats]:
        tables: dict[int, Floats] = {}
        for key, (_, kernel), psi in zip(self._keys, self._fields, self._psi, strict=True):
            if kernel.space and key not in tables:
                tables[key] = kernel.space.correlation(kernel.spatial_part(psi), self.solver.pairs)
        return tables

    @property
    def _fields(self) -> list:
        return list(zip(self.solver.model.fields, self.solver.kernels, strict=True))


class _Given:
    def __init__(self, prior: KroneckerCorrelations, sds: Floats, precisions: Floats) -> None:
        self._prior, solver = prior, prior.solver
        self._weights, lasting = solver.grid.products(precisions), solver.lasting
        self._to_sites = np.hstack([sds[f] * prior.roots[f] for f in solver.moving])
        basis = block_diag(*(sds[f] * prior.roots[f] for f in lasting)) if lasting else np.zeros((0, 0))

        def corner(explained: Floats) -> Floats:
            totals = np.block([[np.diag(self._weights[f, g].sum(axis=0)) for g in lasting] for f in lasting])
            return np.eye(len(basis)) + basis.T @ (totals - explained) @ basis

        links = prior.carried / prior.innovations
        self._factor = BorderedCholesky(self._blocks(links), links, basis, corner)
        self.log_determinant = self._factor.log_determinant + float(np.log(prior.innovations).sum())
        self.colour, self.project = self._factor.backward, self._factor.forward

    def covariances(self) -> Floats:
        solver, roots = self._prior.solver, self._prior.roots
        (times, sites), count, border = solver.grid.shape, len(roots), self._factor.border_root()
        found, shared = np.empty((count, count, times, sites)), np.empty((count, sites, solver.border))
        for f in solver.lasting:
            shared[f] = roots[f] @ border[solver.spans[f]]
        for t, within, across in self._factor.inverse_blocks():
            given_border = {f: roots[f] @ within[solver.spans[f]] for f in solver.moving}
            for f in solver.moving:
                shared[f] = roots[f] @ across[solver.spans[f]]
            found[:, :, t] = np.einsum("fsb,gsb->fgs", shared, shared)
            for f, product in given_border.items():
                for g in solver.moving:
                    found[f, g, t] += np.einsum("sm,sm->s", product[:, solver.spans[g]], roots[g])
        return found[:, :, solver.grid.time, solver.grid.site]

    def _blocks(self, links: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The fields that move with time have no multiplier, so they share their weights."""
        prior, solver = self._prior, self._prior.solver
        diagonals, weights = 1 / prior.innovations, self._weights[solver.moving[0]]
        diagonals[:-1] += (links * prior.carried)[1:]
        from_sites = np.ascontiguousarray(self._to_sites.T)
        for t, diagonal in enumerate(diagonals):
            block = blas.dsyrk(1.0, (self._to_sites * np.sqrt(weights[solver.moving[0], t, :, None])).T, lower=1)
            block.T.ravel()[:: len(block) + 1] += diagonal
            yield block, (from_sites[:, None] * weights[solver.lasting, t]).reshape(len(block), solver.border)
