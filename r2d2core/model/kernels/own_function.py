"""A correlation function that the user passes from Python."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.model.kernels.own_matrix import MISSING, check_correlation
from r2d2core.model.kernels.parameters import RANGE

if TYPE_CHECKING:
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec

_CHECKED_SITES = 2000


class OwnFunction(Kernel):
    """`function(a, b, rho)` gives the correlations between two arrays of coordinates, in the user's units.

    It need not be stationary, and it may ignore rho.
    """

    name, label, parameters = "function", "Your own function", (RANGE,)
    from_python = has_range = needs_coordinates = True

    def __init__(self, spec: ModelSpec, design: Design) -> None:
        super().__init__(spec, design)
        self.function = design.correlation if callable(design.correlation) else None
        if self.function is not None:
            _check_arguments(self.function)
            some = design.sites.coordinates[:_CHECKED_SITES]
            check_correlation(np.array(self.function(some, some, design.sites.scale / 10), float), len(some))

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        if self.function is None:
            raise InputError(MISSING.format("function"))
        (left, i), (right, j) = pairs.distinct
        rho = pairs.left.scale * float(np.exp(psi[0]))
        table = self.function(pairs.left.coordinates[left], pairs.right.coordinates[right], rho)
        return np.asarray(table, float)[i, j]

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        return {"rho": scale * np.exp(psi[..., 0])}

    def methods_words(self) -> str:
        return "a correlation function of our own"


def _check_arguments(function: Callable[..., Floats]) -> None:
    try:
        with suppress(ValueError):  # A compiled function may have no signature.
            inspect.signature(function).bind("a", "b", "rho")
    except TypeError:
        raise InputError(
            "Your correlation function must take (a, b, rho): two arrays of coordinates and a range. Rewrite it."
        ) from None
