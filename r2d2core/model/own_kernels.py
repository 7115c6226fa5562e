"""Kernels made of a correlation function or matrix that the user passes from Python."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.design import Design
from r2d2core.model.kernels import Pairs, ParameterKind, require_own_sites

_MISSING = "This model uses your own correlation {}, which no file holds. Pass it from Python as correlation=."
_CHECKED_SITES = 2000


class OwnFunction:
    """`function(a, b, rho)` gives the correlations between two arrays of coordinates, in the user's units.

    It need not be stationary, and it may ignore rho.
    """

    kinds: tuple[ParameterKind, ...] = ("range",)

    def __init__(self, design: Design) -> None:
        self.function = design.correlation if callable(design.correlation) else None
        if self.function is not None:
            _check_arguments(self.function)
            some = design.sites.coordinates[:_CHECKED_SITES]
            _check_correlation(np.array(self.function(some, some, design.sites.scale / 10), float), len(some))

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        if self.function is None:
            raise InputError(_MISSING.format("function"))
        (left, i), (right, j) = pairs.distinct
        rho = pairs.left.scale * float(np.exp(psi[0]))
        table = self.function(pairs.left.coordinates[left], pairs.right.coordinates[right], rho)
        return np.asarray(table, float)[i, j]

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        return {"rho": scale * np.exp(psi[..., 0])}


class OwnMatrix:
    """A fixed correlation matrix with a row and a column for each row of the design."""

    kinds: tuple[ParameterKind, ...] = ()

    def __init__(self, design: Design) -> None:
        self.design = design

    @cached_property
    def _by_site(self) -> Floats:
        if self.design.correlation is None or callable(self.design.correlation):
            raise InputError(_MISSING.format("matrix"))
        by_row, index = np.asarray(self.design.correlation, float), self.design.sites.index
        _check_correlation(by_row, len(index))
        first = np.unique(index, return_index=True)[1]
        by_site = by_row[np.ix_(first, first)]
        if not np.allclose(by_site[np.ix_(index, index)], by_row):
            raise InputError(
                "Rows at one location share one spatial effect, but your correlation matrix tells them apart. "
                "Give them equal rows in the matrix, or different coordinates."
            )
        return by_site

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        require_own_sites(pairs, "A correlation matrix")
        return self._by_site[pairs.i, pairs.j]

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        return {}


def _check_arguments(function: Callable[..., Floats]) -> None:
    try:
        with suppress(ValueError):  # A compiled function may have no signature.
            inspect.signature(function).bind("a", "b", "rho")
    except TypeError:
        raise InputError(
            "Your correlation function must take (a, b, rho): two arrays of coordinates and a range. Rewrite it."
        ) from None


def _check_correlation(matrix: Floats, size: int) -> None:
    if matrix.shape != (size, size):
        raise InputError(f"Your correlation has the shape {matrix.shape}. It must be {size} by {size}.")
    if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError("Your correlation must be finite and symmetric, with ones on its diagonal. Rescale it.")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -1e-8 * size:
        raise InputError(
            f"Your correlation has a negative eigenvalue ({smallest:.3g}), so no spatial effect can have it. "
            "Use a positive semi-definite one."
        )
