"""Whole Cholesky factors over the sites: of the fields' correlations, and of their precision given data."""

import numpy as np
from scipy.linalg import blas, lapack

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.solvers.kriging import JITTER


def field_roots(model: Model, psi: Floats, pairs: Pairs) -> list[Floats]:
    """A lower factor in Fortran order for each field. Unlike a pivoted one, it changes smoothly with psi."""
    roots = []
    for field in model.fields:
        correlation = field.kernel.correlation(psi[field.parameters], pairs)
        correlation.flat[:: len(correlation) + 1] += JITTER
        roots.append(cholesky(correlation.T))
    return roots


def cholesky(matrix: Floats, clean: bool = True) -> Floats:
    """The lower factor, from the lower triangle of `matrix` and written over it. `clean` zeroes the rest."""
    lower, failed = lapack.dpotrf(matrix, lower=1, clean=clean, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("The covariance matrix is singular to rounding.")
    return lower


class DenseFieldPosterior:
    """`FieldPosterior`, where weights[f, g] is the diagonal of Z_f' P Z_g.

    e runs in reverse order. The root of the fields' posterior covariance is then triangular too, so a well-observed
    site keeps its own standard normal number as psi moves.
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

    def project(self, sums: Floats) -> Floats:
        parts = zip(self._fields, sums, strict=True)
        if sums.ndim == 2:
            turned = np.concatenate([sd * blas.dtrmv(root, part, lower=1, trans=1) for (sd, root), part in parts])
            return blas.dtrsv(self._lower, turned[::-1], lower=1)
        turned = np.concatenate([sd * (root.T @ part) for (sd, root), part in parts])
        return blas.dtrsm(1.0, self._lower, turned[::-1].T, side=1, lower=1, trans_a=1).T

    def expand(self, white: Floats) -> tuple[Floats, Floats]:
        standardised = blas.dtrsv(self._lower, white, lower=1, trans=1)
        parts = zip(self._fields, standardised[::-1].reshape(len(self._fields), -1), strict=True)
        return standardised, np.array([sd * blas.dtrmv(root, part, lower=1) for (sd, root), part in parts])

    def locate(self, standardised: Floats) -> Floats:
        return standardised @ self._lower
