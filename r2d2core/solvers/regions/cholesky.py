"""The Cholesky factor of a sparse matrix whose pattern is fixed, with the entries of the inverse on that pattern.

SciPy finds the order and the pattern once. It has no Cholesky factorisation of its own and no partial inverse, and
CHOLMOD, which has both, cannot be installed without a compiler.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from r2d2core.base.arrays import Floats, Ints
from r2d2core.solvers.vecchia.cliques import Index
from r2d2core.solvers.vecchia.compiled import compiled
from r2d2core.solvers.vecchia.lanes import LANES, less_product, load, spread, store, times


class Pattern:
    """Of the lower factor for a graph, in minimum-degree order, with `block` entries side by side for each vertex.

    Vertex k is node[k]. Column j has the entries starts[j] to starts[j + 1], the diagonal first, in `rows`.
    """

    def __init__(self, count: int, edges: Ints, block: int) -> None:
        links = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (count, count))
        links = links + links.T
        # Nearly singular and of one sign off the diagonal, so that no entry of the factor underflows or cancels.
        example = (sparse.diags_array(links.sum(axis=0) + 1e-6) - links).tocsc()
        factors = splu(example, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        self.node = factors.perm_c.astype(np.int64)
        lower = sparse.tril(sparse.kron(factors.L != 0, np.ones((block, block)), format="coo"), format="csc")
        lower.sort_indices()
        self.size, self.starts, self.rows = (
            count * block,
            lower.indptr.astype(np.int64),
            lower.indices.astype(np.uint32),
        )
        self.columns = np.repeat(np.arange(self.size), np.diff(self.starts))
        self.by_row = np.argsort(self.rows, kind="stable")
        self.row_starts = np.append(0, np.cumsum(np.bincount(self.rows)))

    def find(self, first: Ints, second: Ints) -> Ints:
        """Where these entries of a symmetric matrix lie."""
        wanted = np.minimum(first, second) * self.size + np.maximum(first, second)
        return np.searchsorted(self.columns * self.size + self.rows, wanted)


class SparseCholesky:
    """L with precision = L L', as a `Root` of the covariance: C = L'^-1. Products take a vector or a bundle."""

    def __init__(self, pattern: Pattern, values: Floats) -> None:
        self.pattern, self.values, self._parts = pattern, values, (pattern.starts, pattern.rows, values)

    @classmethod
    def of(cls, pattern: Pattern, precision: Floats) -> "SparseCholesky":
        """From the lower triangle laid out on the pattern."""
        values = precision.copy()
        _factorise(pattern.starts, pattern.rows, values, pattern.row_starts, pattern.by_row, pattern.columns)
        if not (values[pattern.starts[:-1]] > 0).all():
            raise np.linalg.LinAlgError("The precision matrix is singular to rounding.")
        return cls(pattern, values)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.values[self.pattern.starts[:-1]]).sum())

    def whiten(self, vectors: Floats) -> Floats:
        return sparse.csr_array(self._parts[::-1], (self.pattern.size,) * 2) @ vectors

    def colour(self, white: Floats) -> Floats:
        result = white.copy()
        (_backward_one if white.ndim == 1 else _backward)(*self._parts, result)
        return result

    def project(self, vectors: Floats) -> Floats:
        result = vectors.copy()
        (_forward_one if vectors.ndim == 1 else _forward)(*self._parts, result)
        return result

    def solve(self, vectors: Floats) -> Floats:
        return self.colour(self.project(vectors))

    def inverse(self) -> Floats:
        """The covariances on the pattern."""
        inverse = np.empty_like(self.values)
        _invert(*self._parts, inverse)
        return inverse


@compiled
def _factorise(starts: Ints, rows: Index, values: Floats, row_starts: Ints, by_row: Ints, columns: Ints) -> None:
    """Column by column, each less the earlier columns that have an entry in its row."""
    work = np.zeros(len(starts) - 1)
    for j in range(len(work)):
        for at in range(starts[j], starts[j + 1]):
            work[rows[at]] = values[at]
        for first in by_row[row_starts[j] : row_starts[j + 1] - 1]:
            weight = values[first]
            for at in range(np.uint64(first), np.uint64(starts[columns[first] + 1])):
                work[rows[at]] -= weight * values[at]
        scale = 1 / np.sqrt(work[j])
        for at in range(starts[j], starts[j + 1]):
            values[at] = scale * work[rows[at]]


@compiled
def _invert(starts: Ints, rows: Index, values: Floats, inverse: Floats) -> None:
    """Takahashi's recursion, from the last column to the first."""
    weights, totals = np.zeros(len(starts) - 1), np.zeros(len(starts) - 1)
    for j in range(len(weights) - 1, -1, -1):
        pivot, below = values[starts[j]], range(starts[j] + 1, starts[j + 1])
        for at in below:
            weights[rows[at]], totals[rows[at]] = -values[at] / pivot, 0.0
        for at in below:
            k = rows[at]
            weight, total = weights[k], weights[k] * inverse[starts[k]]
            for other in range(np.uint64(starts[k] + 1), np.uint64(starts[k + 1])):
                total += inverse[other] * weights[rows[other]]
                totals[rows[other]] += inverse[other] * weight
            totals[k] += total
        variance = 1 / pivot**2
        for at in below:
            inverse[at] = totals[rows[at]]
            variance += weights[rows[at]] * inverse[at]
            weights[rows[at]] = 0.0
        inverse[starts[j]] = variance


@compiled
def _forward_one(starts: Ints, rows: Index, values: Floats, vector: Floats) -> None:
    for j in range(len(vector)):
        vector[j] = solved = vector[j] / values[starts[j]]
        for at in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
            vector[rows[at]] -= values[at] * solved


@compiled
def _backward_one(starts: Ints, rows: Index, values: Floats, vector: Floats) -> None:
    for j in range(len(vector) - 1, -1, -1):
        total = vector[j]
        for at in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
            total -= values[at] * vector[rows[at]]
        vector[j] = total / values[starts[j]]


@compiled
def _forward(starts: Ints, rows: Index, values: Floats, vectors: Floats) -> None:
    for j in range(len(vectors)):
        solved = times(load(vectors, j * LANES), spread(1 / values[starts[j]]))
        store(vectors, j * LANES, solved)
        for at in range(starts[j] + 1, starts[j + 1]):
            place = rows[at] * LANES
            store(vectors, place, less_product(load(vectors, place), spread(values[at]), solved))


@compiled
def _backward(starts: Ints, rows: Index, values: Floats, vectors: Floats) -> None:
    for j in range(len(vectors) - 1, -1, -1):
        total = load(vectors, j * LANES)
        for at in range(starts[j] + 1, starts[j + 1]):
            total = less_product(total, spread(values[at]), load(vectors, rows[at] * LANES))
        store(vectors, j * LANES, times(total, spread(1 / values[starts[j]])))
