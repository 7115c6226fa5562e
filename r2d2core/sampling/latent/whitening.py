"""The effects as an affine function of a vector u that is nearly standard normal, whatever the variances.

Under Gaussian pseudo-data the effects have a Gaussian posterior N(m, C C'), and effects = m + C u. This is the
surrogate-data whitening of Murray and Adams (2010), with pseudo-data that are tuned rather than drawn. Each kind of
effect is taken given those before it: the coefficients, the fields, then the rows' own effects. So the solver's work
grows with the sites but only linearly with the rows, and the coefficients' variances touch none of it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.sampling.latent.pseudo_data import PseudoData
from r2d2core.solvers.roots import cholesky
from r2d2core.solvers.solver import LatentSolver


class Loadings:
    """How the effects enter the rows. Field values lie end to end, field by field; `places` is each row's."""

    def __init__(self, model: Model) -> None:
        self.features = np.ascontiguousarray(model.features[:, : model.shared_width])
        self.level, self.multipliers = model.spec.intercept_mean, model.multipliers
        self.shape = fields, sites = len(model.fields), len(model.design.sites)
        self.places = model.design.sites.index + sites * np.arange(fields)[:, None]
        rows = np.tile(np.arange(len(model.design)), fields)
        entries = (self.multipliers.ravel(), (self.places.ravel(), rows))
        self._matrix = sparse.csr_array(entries, shape=(fields * sites, len(model.design)))
        self._latest: tuple[PseudoData, tuple[Floats, Floats]] | None = None

    def by_site(self, values: Floats) -> Floats:
        """(fields, sites): sums over rows of values (n,) times each field's multiplier."""
        sums = np.bincount(self.places.ravel(), (values * self.multipliers).ravel(), self._matrix.shape[0])
        return np.asarray(sums, float).reshape(self.shape)

    def products(self, pseudo: PseudoData) -> tuple[Floats, Floats]:
        """Weighted by the precision: the features, and the fields, with [features, data]."""
        if self._latest is None or self._latest[0] is not pseudo:
            weighted = np.column_stack([pseudo.precision[:, None] * self.features, pseudo.weighted_data])
            weighted[:, -1] -= self.level * pseudo.precision
            across = (self._matrix @ weighted).reshape(*self.shape, weighted.shape[1])
            self._latest = pseudo, (self.features.T @ weighted, across)
        return self._latest[1]


class FieldWork:
    """The matrix work at one value of psi, the fields' sds and the rows' variance.

    With the fields and the rows' effects integrated out, the coefficients b have the log-likelihood
    score' b - b' information b / 2. `log_determinant` is that of the change from u to those effects.
    """

    def __init__(
        self, loadings: Loadings, solver: LatentSolver, pseudo: PseudoData,
        psi: Floats, sds: Floats, row_variance: float | None,
    ) -> None:  # fmt: skip
        self.loadings, self.pseudo, self.row_variance, self.log_determinant = loadings, pseudo, row_variance, 0.0
        if row_variance is not None:
            self.shrinkage = 1 / (1 + row_variance * pseudo.precision)
            self.log_determinant += np.log(self.shrinkage).sum() / 2
            pseudo = PseudoData(self.shrinkage * pseudo.precision, self.shrinkage * pseudo.weighted_data)
        own, across = loadings.products(pseudo)
        self.fields = solver.field_posterior(psi, sds, pseudo.precision)
        self.log_determinant -= self.fields.log_determinant / 2
        solved = self.fields.project(across)
        self.coupling, self.centre = solved[:, :-1], solved[:, -1]
        own = own - self.coupling.T @ solved
        self.information, self.score = own[:, :-1], own[:, -1]


@dataclass(frozen=True, eq=False)
class LatentEffects:
    """`standardised` are the coefficients, the fields and the rows' effects, whitened by their prior."""

    coefficients: Floats
    fields: Floats
    rows: Floats
    eta: Floats
    standardised: Floats


class Whitening:
    """From u to the effects, given the prior sds of the coefficients. `log_determinant` is that of the change."""

    def __init__(self, work: FieldWork, sds: Floats) -> None:
        self.work, self.sds, self.pseudo, self.loadings = work, sds, work.pseudo, work.loadings
        precision = sds[:, None] * work.information * sds
        precision.flat[:: len(sds) + 1] += 1
        self.lower = cholesky(precision.T)
        self.centre = blas.dtrsv(self.lower, sds * work.score, lower=1)
        self.log_determinant = work.log_determinant - np.log(self.lower.diagonal()).sum()
        first_row = len(sds) + len(work.centre)
        self._blocks = slice(len(sds)), slice(len(sds), first_row), slice(first_row, None)

    def effects(self, u: Floats) -> LatentEffects:
        work, loadings, pseudo, (first, second, third) = self.work, self.loadings, self.pseudo, self._blocks
        standardised = np.empty_like(u)
        standardised[first] = blas.dtrsv(self.lower, self.centre + u[first], lower=1, trans=1)
        coefficients = self.sds * standardised[first]
        standardised[second], fields = work.fields.expand(work.centre - work.coupling @ coefficients + u[second])
        coefficients[0] += loadings.level
        eta, rows = loadings.features @ coefficients, u[third]
        for values in fields.take(loadings.places) * loadings.multipliers:
            eta += values
        if work.row_variance is not None:
            sd = np.sqrt(work.row_variance)
            standardised[third] = sd * work.shrinkage * pseudo.score(eta) + np.sqrt(work.shrinkage) * rows
            rows = sd * standardised[third]
            eta += rows
        return LatentEffects(coefficients, fields, rows, eta, standardised)

    def locate(self, standardised: Floats) -> Floats:
        """The u that gives these standardised effects. Each block is solved for, given those before it."""
        work, u, (first, second, third) = self.work, np.zeros_like(standardised), self._blocks
        u[first] = standardised[first] @ self.lower - self.centre
        shift = work.coupling @ (self.sds * standardised[first]) - work.centre
        u[second] = work.fields.locate(standardised[second]) + shift
        if work.row_variance is not None:
            u[third] = (standardised - self.effects(u).standardised)[third] / np.sqrt(work.shrinkage)
        return u

    def gradient(self, slope: Floats) -> Floats:
        """The chain rule: a gradient with respect to eta becomes one with respect to u."""
        work, of_rows = self.work, slope[:0]
        if work.row_variance is not None:
            of_rows, slope = np.sqrt(work.row_variance * work.shrinkage) * slope, work.shrinkage * slope
        of_fields = work.fields.project(self.loadings.by_site(slope))
        of_coefficients = slope @ self.loadings.features - of_fields @ work.coupling
        return np.concatenate([blas.dtrsv(self.lower, self.sds * of_coefficients, lower=1), of_fields, of_rows])

    def whiten_columns(self, columns: Floats) -> Floats:
        """L^-1 [features @ columns, pseudo-data] in some basis, where L L' is the covariance of the pseudo-data."""
        values, vectors = np.linalg.eigh(self.work.information)
        seen = values > 1e-13 * abs(values[-1])
        sizes, vectors = np.sqrt(values[seen]), vectors[:, seen].T
        root = sizes[:, None] * vectors
        lower = cholesky(np.eye(len(root)) + (root * self.sds**2) @ root.T)
        return blas.dtrsm(1.0, lower, np.column_stack([root @ columns, vectors @ self.work.score / sizes]), lower=1)
