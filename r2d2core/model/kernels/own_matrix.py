"""A correlation matrix that the user passes from Python."""

from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.kernels.kernel import Kernel, Pairs

MISSING = "This model uses your own correlation {}, which no file holds. Pass it from Python as correlation=."


class OwnMatrix(Kernel):
    """A fixed correlation matrix with a row and a column for each row of the design."""

    name, label = "matrix", "Your own matrix"
    from_python, reaches_new_sites, can_leave_out_sites = True, False, False

    @cached_property
    def _by_site(self) -> Floats:
        if self.design.correlation is None or callable(self.design.correlation):
            raise InputError(MISSING.format("matrix"))
        by_row, index = np.asarray(self.design.correlation, float), self.design.sites.index
        check_correlation(by_row, len(index))
        first = np.unique(index, return_index=True)[1]
        by_site = by_row[np.ix_(first, first)]
        if not np.allclose(by_site[np.ix_(index, index)], by_row):
            raise InputError(
                "Rows at one location share one spatial effect, but your correlation matrix tells them apart. "
                "Give them equal rows in the matrix, or different coordinates."
            )
        return by_site

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        self.require_own_sites(pairs, "A correlation matrix")
        return self._by_site[pairs.i, pairs.j]

    def methods_words(self) -> str:
        return "a fixed correlation matrix"


def check_correlation(matrix: Floats, size: int) -> None:
    if matrix.shape != (size, size):
        raise InputError(f"Your correlation has the shape {matrix.shape}. It must be {size} by {size}.")
    if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError("Your correlation must be finite and symmetric, with ones on its diagonal. Rescale it.")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -1e-8 * size:
        raise InputError(
            f"Your correlation has a negative eigenvalue ({smallest:.3g}), so no spatial effect can have it. "
            "Use a positive semi-definite one."
        )
