"""The Cholesky factor of a block tridiagonal matrix with a dense border, at a cost linear in the number of blocks."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.linalg import blas, lapack

from r2d2core.base.arrays import Floats
from r2d2core.solvers.roots import cholesky


class BorderedCholesky:
    """L with L L' = A, for T blocks of size m and a border of size b. Vectors have the border last.

    blocks: for each t, A[t, t] in Fortran order, which is overwritten, and B[t], where A[t, border] = B[t] `basis`.
    links: (T, m), with A[t, t - 1] = -diag(links[t]).
    corner: gives A[border, border] less what the blocks explain of it, from the (b, b) part that they explain of B.

    The inverses of the diagonal blocks of L are kept, because products with them are quicker than solves.
    """

    def __init__(
        self, blocks: Iterable[tuple[Floats, Floats]], links: Floats, basis: Floats, corner: Callable[[Floats], Floats]
    ) -> None:
        (count, size), width = links.shape, len(basis)
        self._links, self._basis, self._linked = links[..., None], basis, np.append(links.any(axis=1), False)
        self._inverses = np.empty((count, size, size))
        self._border: Floats = np.empty((count, size, width))
        explained, self.log_determinant = np.zeros((width, width), order="F"), 0.0
        for t, (block, coupling) in enumerate(blocks):
            if self._linked[t]:
                scaled = self._inverses[t - 1].T * links[t]
                block -= lapack.dlauum(scaled, lower=1)[0]
                coupling = coupling + _triangular(scaled, self._border[t - 1], transposed=True)
            lower = cholesky(block)
            self.log_determinant += 2 * float(np.log(lower.diagonal()).sum())
            self._inverses[t] = lapack.dtrtri(lower, lower=1, overwrite_c=1)[0].T
            self._border[t] = _triangular(self._inverses[t].T, coupling)
        self._border = self._border.reshape(count * size, width)
        self._corner = explained
        if width:
            explained = blas.dsyrk(1.0, self._border.T)
            self._corner = cholesky(np.asfortranarray(corner(explained + np.triu(explained, 1).T)))
            self.log_determinant += 2 * float(np.log(self._corner.diagonal()).sum())

    def forward(self, columns: Floats) -> Floats:
        """L^-1 columns."""
        solved, blocks, border = self._copied(columns)
        for t, inverse in enumerate(self._inverses):
            if self._linked[t]:
                blocks[t] += self._links[t] * (self._inverses[t - 1] @ blocks[t - 1])
            blocks[t] = inverse.T @ blocks[t]
        if len(border):
            border -= self._basis.T @ (self._border.T @ solved[: len(self._border)])
            border[:] = blas.dtrsm(1.0, self._corner, border, lower=1)
        return solved

    def backward(self, columns: Floats) -> Floats:
        """L'^-1 columns."""
        solved, blocks, border = self._copied(columns)
        if len(border):
            border[:] = blas.dtrsm(1.0, self._corner, border, lower=1, trans_a=1)
            solved[: len(self._border)] -= self._border @ (self._basis @ border)
        for t in reversed(range(len(blocks))):
            if self._linked[t + 1]:
                blocks[t] += self._inverses[t].T @ (self._links[t + 1] * blocks[t + 1])
            blocks[t] = self._inverses[t] @ blocks[t]
        return solved

    def border_root(self) -> Floats:
        """(b, b): R with R R' the border's part of A^-1."""
        return lapack.dtrtri(self._corner, lower=1)[0].T if len(self._corner) else self._corner

    def inverse_blocks(self) -> Iterator[tuple[int, Floats, Floats]]:
        """From the last t to the first: t, V and X, where A^-1[t, t] = V + X X' and A^-1[t, border] = X R'."""
        count, size = self._inverses.shape[:2]
        root, border = self._basis @ self.border_root(), self._border.reshape(count, size, len(self._basis))
        within, across = np.empty((size, size)), np.empty(border.shape[1:])
        for t in reversed(range(count)):
            own, pulled = self._inverses[t] @ self._inverses[t].T, -self._inverses[t] @ (border[t] @ root)
            if self._linked[t + 1]:
                gain = own * self._links[t + 1].T
                own, pulled = own + gain @ within @ gain.T, pulled + gain @ across
            within, across = own, pulled
            yield t, within, across

    def _copied(self, columns: Floats) -> tuple[Floats, Floats, Floats]:
        """A copy, with views of its blocks and of its border."""
        copy, end = np.array(columns, order="C"), len(self._border)
        return copy, copy[:end].reshape(*self._inverses.shape[:2], -1), copy[end:]


def _triangular(lower: Floats, columns: Floats, transposed: bool = False) -> Floats:
    """lower @ columns, or lower' @ columns, with `columns` in C order."""
    if not columns.size:
        return columns
    return blas.dtrmm(1.0, lower, columns.T, side=1, lower=1, trans_a=not transposed).T
