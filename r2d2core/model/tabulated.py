"""The Matérn kernel at any smoothness, read from a table that agrees with the Bessel function to about 1e-12."""

from functools import lru_cache

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.kernels import DistanceKernel, Kernel, matern

_LOW, _HIGH, _PIECES_PER_UNIT = -24, 6, 16
"""The table covers log(d / rho) from `_LOW` to `_HIGH`, past which every Matérn correlation is 0."""
_NODES = (1 - np.cos(np.pi * np.arange(7) / 6)) / 2
_AT_ONCE = 16_384


class _TabulatedMatern(DistanceKernel):
    def _profile(self, scaled: Floats, nu: float) -> Floats:
        flat, values = scaled.ravel(), np.empty(scaled.size)
        for start in range(0, len(flat), _AT_ONCE):
            values[start : start + _AT_ONCE] = _look_up(flat[start : start + _AT_ONCE], nu)
        return values.reshape(scaled.shape)


def quickest(kernel: Kernel) -> Kernel:
    """The same kernel, tabulated if it has no closed form."""
    if isinstance(kernel, DistanceKernel) and kernel.shape == "matern" and kernel.nu not in (0.5, 1.5, 2.5):
        return _TabulatedMatern(kernel.shape, kernel.nu, kernel.anisotropic)
    return kernel


def _look_up(scaled: Floats, nu: float) -> Floats:
    place = (np.log(np.clip(scaled, np.exp(_LOW), np.exp(_HIGH))) - _LOW) * _PIECES_PER_UNIT
    piece = place.astype(np.intp)
    place -= piece
    highest, *others = _polynomials(nu)
    values = highest.take(piece, mode="clip")
    for coefficients in others:
        values *= place
        values += coefficients.take(piece, mode="clip")
    below = np.flatnonzero(scaled < np.exp(_LOW))
    values[below] = matern(scaled[below], nu)
    return values


@lru_cache(maxsize=8)
def _polynomials(nu: float) -> Floats:
    """(7, pieces) coefficients, highest power first."""
    starts = np.arange((_HIGH - _LOW) * _PIECES_PER_UNIT + 1)
    values = matern(np.exp(_LOW + (starts + _NODES[:, None]) / _PIECES_PER_UNIT), nu)
    return np.ascontiguousarray(np.linalg.solve(np.vander(_NODES), values))
