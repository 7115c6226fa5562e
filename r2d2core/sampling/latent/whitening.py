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
from r2d2core.solvers.solver import FieldPrior


class Loadings:
    """How the effects enter the rows. Field values lie end to end, field by field; `places` is each row's."""

    def __init__(self, model: Model) -> None:
        self.features = np.ascontiguousarray(model.features[:, : model.shared_width])
        self.level, self.multipliers = model.spec.intercept_mean, model.multipliers
        self.shape = fields, sites = len(model.fields), len(model.cells)
        self.site = model.cells.index
        self.places = self.site + sites * np.arange(fields)[:, None]
        rows = np.tile(np.arange(len(model.design)), fields)
        entries = (self.multipliers.ravel(), (self.places.ravel(), rows))
        self.matrix = sparse.csr_array(entries, shape=(fields * sites, len(model.design)))
        self._latest: tuple[PseudoData, tuple[Floats, Floats]] | None = None

    def at_rows(self, fields: Floats) -> Floats:
        """(n,): what the fields (fields, sites) add to each row."""
        return (fields.take(self.places) * self.multipliers).sum(axis=0)

    def by_site(self, values: Floats) -> Floats:
        """(fields, sites): sums over rows of values (n,) times each field's multiplier."""
        sums = np.bincount(self.places.ravel(), (values * self.multipliers).ravel(), self.matrix.shape[0])
        return np.asarray(sums, float).reshape(self.shape)

    def products(self, pseudo: PseudoData) -> tuple[Floats, Floats]:
        """Weighted by the precision: the features, and the fields, with [features, data]."""
        if self._latest is None or self._latest[0] is not pseudo:
            weighted = np.column_stack([pseudo.precision[:, None] * self.features, pseudo.weighted_data])
            weighted[:, -1] -= self.level * pseudo.precision
            across = (self.matrix @ weighted).reshape(*self.shape, weighted.shape[1])
            self._latest = pseudo, (self.features.T @ weighted, across)
        return self._latest[1]


class FieldWork:
    """The matrix work at one value of psi, the fields' sds and the rows' variance.

    With the fields and the rows' effects integrated out, the coefficients b have the log-likelihood
    score' b - b' information b / 2. `log_determinant` is that of the change from u to those effects.
    """

    def __init__(
        self, loadings: Loadings, prior: FieldPrior, pseudo: PseudoData, sds: Floats, row_variance: float | None
    ) -> None:
        self.loadings, self.pseudo, self.row_variance, self.log_determinant = loadings, pseudo, row_variance, 0.0
        if row_variance is not None:
            self.shrinkage = 1 / (1 + row_variance * pseudo.precision)
            self.row_spread = row_variance * self.shrinkage
            self.row_sd = np.sqrt(self.row_spread)
            self.log_determinant += np.log(self.shrinkage).sum() / 2
            pseudo = PseudoData(self.shrinkage * pseudo.precision, self.shrinkage * pseudo.weighted_data)
        own, across = loadings.products(pseudo)
        self.fields = prior.given(sds, pseudo.precision)
        self.log_determinant -= self.fields.log_determinant / 2
        solved, explained = self.fields.regress(across)
        self.coupling, self.centre = np.asfortranarray(solved[:, :-1]), solved[:, -1].copy()
        own = own - explained[:-1]
        self.information, self.score = own[:, :-1], own[:, -1]


@dataclass(frozen=True, eq=False)
class LatentEffects:
    """`white` is what the solver expanded to the fields."""

    coefficients: Floats
    fields: Floats
    rows: Floats
    eta: Floats
    white: Floats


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
        work, loadings, (_, second, third) = self.work, self.loadings, self._blocks
        coefficients = self.sds * self._standardised_coefficients(u)
        white = work.centre - work.coupling @ coefficients + u[second]
        fields = work.fields.expand(white)
        coefficients[0] += loadings.level
        eta, rows = loadings.features @ coefficients + loadings.at_rows(fields), u[third]
        if work.row_variance is not None:
            rows = work.row_spread * self.pseudo.score(eta) + work.row_sd * rows
            eta += rows
        return LatentEffects(coefficients, fields, rows, eta, white)

    def mahalanobis(self, u: Floats, effects: LatentEffects) -> float:
        """Of the effects under their prior."""
        standardised, work = self._standardised_coefficients(u), self.work
        of_rows = 0.0 if work.row_variance is None else effects.rows @ effects.rows / work.row_variance
        return float(standardised @ standardised + work.fields.mahalanobis(effects.white, effects.fields) + of_rows)

    def eta_variances(self) -> Floats:
        """(n,): of each row's linear predictor when u is standard normal."""
        work, loadings = self.work, self.loadings
        slopes = loadings.features - loadings.matrix.T @ work.fields.expand(work.coupling).reshape(-1, len(self.sds))
        variances = np.square(blas.dtrsm(1.0, self.lower, slopes * self.sds, side=1, lower=1, trans_a=1)).sum(axis=1)
        within_site = work.fields.covariances()[..., loadings.site]
        variances += np.einsum("fi,fgi,gi->i", loadings.multipliers, within_site, loadings.multipliers)
        return variances if work.row_variance is None else work.shrinkage**2 * variances + work.row_spread

    def _standardised_coefficients(self, u: Floats) -> Floats:
        return blas.dtrsv(self.lower, self.centre + u[self._blocks[0]], lower=1, trans=1)

    def gradient(self, slope: Floats) -> Floats:
        """The chain rule: a gradient with respect to eta becomes one with respect to u."""
        work, of_rows = self.work, slope[:0]
        if work.row_variance is not None:
            of_rows, slope = work.row_sd * slope, work.shrinkage * slope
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
