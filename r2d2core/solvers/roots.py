"""Cholesky factors of the fields' correlations over the sites."""

import numpy as np
from scipy.linalg import lapack

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.kernels import Pairs
from r2d2core.solvers.kriging import JITTER


def field_roots(model: Model, psi: Floats, pairs: Pairs) -> list[Floats]:
    """A lower factor in Fortran order for each field. Unlike a pivoted one, it changes smoothly with psi."""
    roots = []
    for field in model.fields:
        correlation = field.kernel.correlation(psi[field.parameters], pairs)
        correlation.flat[:: len(correlation) + 1] += JITTER
        roots.append(cholesky(correlation.T))
    return roots


def cholesky(matrix: Floats) -> Floats:
    """The lower factor, from the lower triangle of `matrix` and written over it."""
    lower, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("The matrix is singular to rounding.")
    return lower
