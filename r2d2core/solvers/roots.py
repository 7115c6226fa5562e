"""Whole Cholesky factors over the sites: of the fields' correlations, and of their precision given data."""

import numpy as np
from scipy.linalg import blas, block_diag, lapack

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.solvers.kriging import JITTER


def site_precisions(model: Model, precisions: Floats) -> Floats:
    """(fields, fields, sites): the diagonal of each Z_f' P Z_g, where Z_f takes field f to the rows."""
    sites, xs = model.cells, model.multipliers
    return np.array([[np.bincount(sites.index, precisions * x * other, len(sites)) for other in xs] for x in xs])


def cholesky(matrix: Floats, clean: bool = True) -> Floats:
    """The lower factor, from the lower triangle of `matrix` and written over it. `clean` zeroes the rest."""
    lower, failed = lapack.dpotrf(matrix, lower=1, clean=clean, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("The covariance matrix is singular to rounding.")
    return lower


class DenseFieldPrior:
    """A lower factor in Fortran order for each field. Unlike a pivoted one, it changes smoothly with psi."""

    def __init__(self, model: Model, psi: Floats, pairs: Pairs) -> None:
        self._model, self._roots = model, []
        for field in model.fields:
            correlation = field.kernel.quickest().correlation(psi[field.parameters], pairs)
            correlation.flat[:: len(correlation) + 1] += JITTER
            self._roots.append(cholesky(correlation.T))

    def correlate(self, white: Floats) -> Floats:
        return np.stack([white[:, field] @ root.T for field, root in enumerate(self._roots)], axis=1)

    def given(self, sds: Floats, precisions: Floats) -> "DenseFieldPosterior":
        return DenseFieldPosterior(self._roots, sds, site_precisions(self._model, precisions))


class DenseFieldPosterior:
    """`FieldPosterior`, for the `site_precisions` in `weights`.

    A priori the fields are L e, with e standard normal. Given the data, e has the precision R R' = I + L' Z' P Z L,
    and so C = L R'^-1. e runs in reverse order. The root of the fields' posterior covariance is then triangular too,
    so a well-observed site keeps its own standard normal number as psi moves.
    """

    def __init__(self, roots: list[Floats], sds: Floats, weights: Floats) -> None:
        self._fields, sites = list(zip(sds, roots, strict=True)), weights.shape[-1]
        matrix = np.empty((len(roots) * sites,) * 2, order="F")
        for row, (sd, root) in enumerate(self._fields):
            blocks = matrix[::-1, ::-1].T[row * sites : (row + 1) * sites]
            scaled = root * (sd * np.sqrt(weights[row, row]))[:, None]
            blocks[:, row * sites : (row + 1) * sites] = lapack.dlauum(scaled, lower=1, overwrite_c=1)[0]
            for column in range(row):
                other = roots[column] * (sds[column] * weights[row, column])[:, None]
                blocks[:, column * sites : (column + 1) * sites] = blas.dtrmm(sd, root, other, lower=1, trans_a=1)
        matrix.T.ravel()[:: len(matrix) + 1] += 1
        self._lower = cholesky(matrix)
        self.log_determinant = 2 * float(np.log(self._lower.diagonal()).sum())

    def regress(self, sums: Floats) -> tuple[Floats, Floats]:
        turned = np.concatenate([sd * (root.T @ part) for (sd, root), part in zip(self._fields, sums, strict=True)])
        white = blas.dtrsm(1.0, self._lower, turned[::-1].T, side=1, lower=1, trans_a=1).T
        return white, white.T @ white

    def expand(self, white: Floats) -> Floats:
        if white.ndim == 2:
            standardised = blas.dtrsm(1.0, self._lower, white, lower=1, trans_a=1)[::-1]
            parts = zip(self._fields, np.split(standardised, len(self._fields)), strict=True)
            return np.array([sd * (root @ part) for (sd, root), part in parts])
        standardised = blas.dtrsv(self._lower, white, lower=1, trans=1)[::-1].reshape(len(self._fields), -1)
        return np.array([sd * blas.dtrmv(root, standardised[f], lower=1) for f, (sd, root) in enumerate(self._fields)])

    def project(self, sums: Floats) -> Floats:
        turned = [sd * blas.dtrmv(root, sums[f], lower=1, trans=1) for f, (sd, root) in enumerate(self._fields)]
        return blas.dtrsv(self._lower, np.concatenate(turned)[::-1], lower=1)

    def mahalanobis(self, white: Floats, fields: Floats) -> float:
        standardised = blas.dtrsv(self._lower, white, lower=1, trans=1)
        return float(standardised @ standardised)

    def covariances(self) -> Floats:
        prior = block_diag(*(sd * root for sd, root in self._fields))[:, ::-1]
        root = blas.dtrsm(1.0, self._lower, prior, side=1, lower=1, trans_a=1)
        parts = np.split(root, len(self._fields))
        return np.array([[np.einsum("ij,ij->i", left, right) for right in parts] for left in parts])
