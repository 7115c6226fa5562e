"""The default kernel, exp(-d / rho), for one set of distances at many ranges."""

import math

import numpy as np

from r2d2core.base.arrays import Floats

_KNOTS, _DEGREE = 8192, 4
_REACH = 0.005
"""Up to this argument the Taylor series of exp is good to 3e-14."""


class Decay:
    """Each distance is a knot plus a small rest, so exp is a table entry times a short Taylor series.

    That takes half the time of NumPy's exp on the many processors for which it is not vectorised.
    """

    WORTHWHILE = range(50_000, 1_000_000)
    """Numbers of distances. Fewer do not repay the table, and with more the factorisations dwarf the kernel."""

    def __init__(self, distances: Floats) -> None:
        self._distances = distances
        self._knots, self._spacing = np.linspace(0, distances.max(), _KNOTS, retstep=True)
        self._nearest = np.rint(distances / self._spacing).astype(np.intp)
        rests = distances - self._knots[self._nearest]
        self._terms = np.array([rests**power / math.factorial(power) for power in range(1, _DEGREE + 1)])

    def __call__(self, rate: float) -> Floats:
        if rate * self._spacing / 2 > _REACH:
            return np.exp(-rate * self._distances)
        values = (-rate) ** np.arange(1, _DEGREE + 1) @ self._terms
        values += 1
        values *= np.exp(-rate * self._knots).take(self._nearest, mode="clip")
        return values
