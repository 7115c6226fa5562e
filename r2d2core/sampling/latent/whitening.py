"""The effects as an affine function of a vector u that is nearly standard normal, whatever the variances.

Under Gaussian pseudo-data the effects have a Gaussian posterior, and u is their distance from its mean in units of
its Cholesky factor. Each kind of effect is taken given those before it: the coefficients, the fields, then the rows'
own effects. So the work is cubic in the sites but linear in the rows, and the coefficients' variances touch none of it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.sampling.latent.pseudo_data import PseudoData
from r2d2core.solvers.roots import cholesky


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
        self._latest: tuple[PseudoData, tuple[Floats, Floats, list[Floats]]] | None = None

    def by_site(self, values: Floats) -> Floats:
        """(fields, sites): sums over rows of values (n,) times each field's multiplier."""
        sums = np.bincount(self.places.ravel(), (values * self.multipliers).ravel(), self._matrix.shape[0])
        return np.asarray(sums, float).reshape(self.shape)

    def products(self, pseudo: PseudoData) -> tuple[Floats, Floats, list[Floats]]:
        """Weighted by the precision: the features and the fields with [features, data], and each field with all."""
        if self._latest is None or self._latest[0] is not pseudo:
            weighted = np.column_stack([pseudo.precision[:, None] * self.features, pseudo.pull])
            weighted[:, -1] -= self.level * pseudo.precision
            across = (self._matrix @ weighted).reshape(*self.shape, weighted.shape[1])
            among = [self.by_site(pseudo.precision * multiplier) for multiplier in self.multipliers]
            self._latest = pseudo, (self.features.T @ weighted, across, among)
        return self._latest[1]


class FieldWork:
    """The matrix work at one value of the fields' sds, their correlations' roots L, and the rows' variance.

    The precision of L^-1 fields is factorised in reverse order. The root of the posterior covariance is then
    triangular too, so a well-observed site keeps its own entry of u as psi moves. `information` and `evidence` are
    the precision and the pull that remain for the coefficients.
    """

    def __init__(
        self, loadings: Loadings, pseudo: PseudoData, roots: list[Floats], sds: Floats, row_variance: float | None
    ) -> None:
        self.loadings, self.pseudo, self.roots, self.sds, self.row_variance = loadings, pseudo, roots, sds, row_variance
        self.log_determinant = 0.0
        if row_variance is not None:
            self.kept = 1 / (1 + row_variance * pseudo.precision)
            self.log_determinant += np.log(self.kept).sum() / 2
            pseudo = PseudoData(self.kept * pseudo.precision, self.kept * pseudo.pull)
        own, across, weights = loadings.products(pseudo)
        if roots:
            self.lower = cholesky(self._reversed_precision(weights))
            self.log_determinant -= np.log(self.lower.diagonal()).sum()
            turned = np.concatenate([sd * (root.T @ part) for sd, root, part in zip(sds, roots, across, strict=True)])
            solved = blas.dtrsm(1.0, self.lower, turned[::-1].T, side=1, lower=1, trans_a=1).T
            self.coupling, self.centre = solved[:, :-1], solved[:, -1]
            own = own - self.coupling.T @ solved
        self.information, self.evidence = own[:, :-1], own[:, -1]

    def _reversed_precision(self, weights: list[Floats]) -> Floats:
        """I + L' weights L with its order reversed; only the lower triangle is filled."""
        fields, sites = self.loadings.shape
        matrix = np.empty((fields * sites, fields * sites), order="F")
        natural = matrix[::-1, ::-1].T
        for row, (root, sd) in enumerate(zip(self.roots, self.sds, strict=True)):
            blocks = natural[row * sites : (row + 1) * sites]
            scaled = root * (sd * np.sqrt(weights[row][row]))[:, None]
            blocks[:, row * sites : (row + 1) * sites] = lapack.dlauum(scaled, lower=1, overwrite_c=1)[0]
            for column in range(row):
                other = self.roots[column] * (self.sds[column] * weights[row][column])[:, None]
                blocks[:, column * sites : (column + 1) * sites] = blas.dtrmm(sd, root, other, lower=1, trans_a=1)
        matrix.T.ravel()[:: len(matrix) + 1] += 1
        return matrix


@dataclass(frozen=True, eq=False)
class Effects:
    """`units` are the coefficients, the fields (in reverse) and the rows' effects, whitened by their prior."""

    coefficients: Floats
    fields: Floats
    rows: Floats
    eta: Floats
    units: Floats


class Whitening:
    """From u to the effects, given the prior sds of the coefficients. `log_determinant` is that of the change."""

    def __init__(self, work: FieldWork, sds: Floats) -> None:
        self.work, self.sds, self.pseudo, self.loadings = work, sds, work.pseudo, work.loadings
        precision = sds[:, None] * work.information * sds
        precision.flat[:: len(sds) + 1] += 1
        self.lower = cholesky(precision.T)
        self.centre = blas.dtrsv(self.lower, sds * work.evidence, lower=1)
        self.log_determinant = work.log_determinant - np.log(self.lower.diagonal()).sum()
        self._first_row = len(sds) + self.loadings.shape[0] * self.loadings.shape[1]

    def effects(self, u: Floats) -> Effects:
        work, loadings, pseudo = self.work, self.loadings, self.pseudo
        units, width = np.empty_like(u), len(self.sds)
        units[:width] = blas.dtrsv(self.lower, self.centre + u[:width], lower=1, trans=1)
        coefficients, fields = self.sds * units[:width], np.empty(loadings.shape)
        if work.roots:
            target = work.centre - work.coupling @ coefficients + u[width : self._first_row]
            units[width : self._first_row] = unit = blas.dtrsv(work.lower, target, lower=1, trans=1)
            for index, part in enumerate(unit[::-1].reshape(loadings.shape)):
                fields[index] = work.sds[index] * blas.dtrmv(work.roots[index], part, lower=1)
        coefficients[0] += loadings.level
        eta, rows = loadings.features @ coefficients, u[self._first_row :]
        for values in fields.take(loadings.places) * loadings.multipliers:
            eta += values
        if work.row_variance is not None:
            sd = np.sqrt(work.row_variance)
            unit = sd * work.kept * (pseudo.pull - pseudo.precision * eta) + np.sqrt(work.kept) * rows
            units[self._first_row :], rows = unit, sd * unit
            eta += rows
        return Effects(coefficients, fields, rows, eta, units)

    def locate(self, units: Floats) -> Floats:
        """The u whose effects have these `units`. Each block is solved for, given those before it."""
        work, width, u = self.work, len(self.sds), np.zeros_like(units)
        u[:width] = units[:width] @ self.lower - self.centre
        if work.roots:
            shift = work.coupling @ (self.sds * units[:width]) - work.centre
            u[width : self._first_row] = units[width : self._first_row] @ work.lower + shift
        if work.row_variance is not None:
            u[self._first_row :] = (units - self.effects(u).units)[self._first_row :] / np.sqrt(work.kept)
        return u

    def pull_back(self, slope: Floats) -> Floats:
        """A gradient with respect to eta as one with respect to u."""
        work, gradients = self.work, []
        if work.row_variance is not None:
            gradients.append(np.sqrt(work.row_variance * work.kept) * slope)
            slope = work.kept * slope
        of_coefficients = slope @ self.loadings.features
        if work.roots:
            turned = self.loadings.by_site(slope)
            for index, root in enumerate(work.roots):
                turned[index] = work.sds[index] * blas.dtrmv(root, turned[index], lower=1, trans=1)
            gradients.append(blas.dtrsv(work.lower, turned.ravel()[::-1], lower=1))
            of_coefficients -= gradients[-1] @ work.coupling
        return np.concatenate([blas.dtrsv(self.lower, self.sds * of_coefficients, lower=1), *gradients[::-1]])

    def whiten_columns(self, columns: Floats) -> Floats:
        """L^-1 [features @ columns, pseudo-data] in some basis, where L L' is the covariance of the pseudo-data."""
        values, vectors = np.linalg.eigh(self.work.information)
        seen = values > 1e-13 * abs(values[-1])
        sizes, vectors = np.sqrt(values[seen]), vectors[:, seen].T
        root = sizes[:, None] * vectors
        lower = cholesky(np.eye(len(root)) + (root * self.sds**2) @ root.T)
        return blas.dtrsm(1.0, lower, np.column_stack([root @ columns, vectors @ self.work.evidence / sizes]), lower=1)
