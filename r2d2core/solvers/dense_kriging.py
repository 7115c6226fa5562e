"""Kriging in which every new site is conditioned on the same fitted sites."""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from r2d2core.base.arrays import Floats
from r2d2core.geo.sites import Sites
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.solvers.kriging import JITTER, Kriging
from r2d2core.solvers.roots import cholesky

_PAIRS_AT_ONCE = 50_000
"""A kernel makes several passes over its pairs, and this many stay in the processor's cache."""
_MOST_KEPT = 25_000_000
"""Numbers in the inverse factors that are kept from one chunk of new sites to the next."""
_BANDS = 6


class AllSites:
    """Prepares kriging from these sites for very many new ones.

    It multiplies by the inverse of the Cholesky factor, since NumPy's product lets other threads run and SciPy's
    triangular solve does not.
    """

    def __init__(self, fitted: Sites) -> None:
        self._fitted, self._inverses = fitted, dict[tuple[Kernel, bytes], Floats]()
        self._whitened = dict[tuple[Kernel, bytes], tuple[Floats, Floats]]()

    def __call__(self, new: Sites) -> Kriging:
        return partial(self._krige, _Table(self._fitted, new))

    def _krige(self, across: "_Table", kernel: Kernel, psi: Floats, values: Floats) -> tuple[Floats, Floats]:
        if (inverse := self._inverses.get((kernel, psi.tobytes()))) is None:
            lower = _Table(self._fitted).factor(kernel, psi, JITTER)
            inverse = np.ascontiguousarray(lapack.dtrtri(lower, lower=1, overwrite_c=1)[0])
            if (len(self._inverses) + 1) * inverse.size <= _MOST_KEPT:
                self._inverses[kernel, psi.tobytes()] = inverse
        whitened = _lower_times(inverse, across.correlation(kernel, psi))
        if whitened.shape[1] < len(values) / 2:
            mean = values @ (inverse.T @ whitened)
        else:
            mean = self._whitened_values((kernel, psi.tobytes()), inverse, values).T @ whitened
        return mean, 1 - np.einsum("ij,ij->j", whitened, whitened)

    def _whitened_values(self, key: tuple[Kernel, bytes], inverse: Floats, values: Floats) -> Floats:
        """The same values come again with every chunk of new sites."""
        if (kept := self._whitened.get(key)) is not None and np.array_equal(kept[0], values):
            return kept[1]
        whitened = _lower_times(inverse, np.asarray(values, float).T)
        if 2 * (len(self._whitened) + 1) * whitened.size <= _MOST_KEPT:
            self._whitened[key] = values.copy(), whitened
        return whitened


class SomeSites:
    """Prepares kriging from these sites for a few new ones, with `nugget` added to a correlation of 1."""

    def __init__(self, fitted: Sites, nugget: float) -> None:
        self._fitted, self._among, self._nugget = fitted, _Table(fitted), nugget

    def __call__(self, new: Sites) -> Kriging:
        return partial(self._krige, _Table(self._fitted, new))

    def _krige(self, across: "_Table", kernel: Kernel, psi: Floats, values: Floats) -> tuple[Floats, Floats]:
        correlations = across.correlation(kernel, psi)
        weights = lapack.dpotrs(self._among.factor(kernel, psi, self._nugget), correlations, lower=1)[0]
        return values @ weights, 1 + self._nugget - np.einsum("ij,ij->j", weights, correlations)


class _Table:
    """Every fitted site with every new one, in bands of rows. Without new sites, the upper triangle of their own."""

    def __init__(self, fitted: Sites, new: Sites | None = None) -> None:
        other = fitted if new is None else new
        self._shape, height = (len(fitted), len(other)), max(_PAIRS_AT_ONCE // len(other), 1)
        self._bands = []
        for top in range(0, len(fitted), height):
            rows = np.arange(top, min(top + height, len(fitted)))
            columns = np.arange(top if new is None else 0, len(other))
            self._bands.append((top, columns[0], Pairs(fitted, other, rows[:, None], columns[None, :])))

    def correlation(self, kernel: Kernel, psi: Floats) -> Floats:
        table, quickest = np.empty(self._shape), kernel.quickest()
        for top, left, pairs in self._bands:
            table[top : top + len(pairs.i), left:] = quickest.correlation(psi, pairs)
        return table

    def factor(self, kernel: Kernel, psi: Floats, nugget: float) -> Floats:
        matrix = self.correlation(kernel, psi)
        matrix.flat[:: len(matrix) + 1] += nugget
        return cholesky(matrix.T)


def _lower_times(lower: Floats, right: Floats) -> Floats:
    """In bands, which skips most of the zeros."""
    product = np.empty(right.shape)
    for top, bottom in pairwise(np.linspace(0, len(lower), _BANDS + 1).astype(int)):
        np.matmul(lower[top:bottom, :bottom], right[:bottom], out=product[top:bottom])
    return product
