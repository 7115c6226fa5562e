"""The Matérn kernel, whose smoothness nu is given or estimated."""

from __future__ import annotations

import copy
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
import scipy

from r2d2core.base.arrays import Floats
from r2d2core.model.kernels.distance import DistanceKernel, reach
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.model.kernels.parameters import NU_BOUNDS, SMOOTHNESS

if TYPE_CHECKING:
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


_CLOSED_FORMS = (0.5, 1.5, 2.5)
_LOW, _HIGH, _PIECES_PER_UNIT = -24, 6, 16
"""The table covers log(d / rho) from `_LOW` to `_HIGH`, past which every Matérn correlation is 0."""
_NODES = (1 - np.cos(np.pi * np.arange(7) / 6)) / 2
_AT_ONCE = 16_384


class Matern(DistanceKernel):
    """t^nu K_nu(t) / (2^(nu-1) Gamma(nu))."""

    name, label, settings = "matern", "Matérn", ("nu", "anisotropic")

    def __init__(self, spec: ModelSpec, design: Design) -> None:
        self.nu, self._function = None if spec.nu == "estimate" else spec.nu, matern
        self.shape_parameters, self.smoothness = (SMOOTHNESS,) if self.nu is None else (), self.nu or NU_BOUNDS[1]
        super().__init__(spec, design)

    def profile(self, scaled: Floats, psi: Floats) -> Floats:
        return self._function(scaled, self.nu or float(_smoothness(psi[1])))

    def report_shape(self, psi: Floats, rho: Floats) -> dict[str, Floats]:
        if self.nu is not None:
            return super().report_shape(psi, rho)
        nu, grid = _smoothness(psi[..., 1]), np.geomspace(*NU_BOUNDS, 60)
        reaches = [reach(partial(matern, nu=value)) for value in grid]
        return {"practical_range": rho * np.interp(nu, grid, reaches), "nu": nu}

    def quickest(self) -> Kernel:
        tabulated = copy.copy(self)
        tabulated._function = matern if self.nu in _CLOSED_FORMS else _tabulated
        return tabulated

    def profile_words(self) -> str:
        return f"Matérn correlation of {'estimated smoothness' if self.nu is None else f'smoothness {self.nu:g}'}"

    @classmethod
    def short_words(cls) -> str:
        return " (Matérn)"


def matern(scaled: Floats, nu: float) -> Floats:
    """At t = d / rho. May overwrite `scaled`."""
    if nu == 0.5:
        return np.exp(np.negative(scaled, out=scaled), out=scaled)
    if nu == 1.5:
        return (1 + scaled) * np.exp(-scaled)
    if nu == 2.5:
        return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)
    t = np.clip(scaled, 1e-300, 1e4)
    with np.errstate(over="ignore"):
        log_value = (
            nu * np.log(t) - t + np.log(scipy.special.kve(nu, t)) - (nu - 1) * np.log(2) - scipy.special.gammaln(nu)
        )
    return np.exp(np.minimum(log_value, 0))


def _smoothness(logit: Floats) -> Floats:
    low, high = NU_BOUNDS
    return low * (high / low) ** scipy.special.expit(logit)


def _tabulated(scaled: Floats, nu: float) -> Floats:
    """From piecewise polynomials in log t, which agree with the Bessel function to about 1e-12."""
    flat, values = scaled.ravel(), np.empty(scaled.size)
    for start in range(0, len(flat), _AT_ONCE):
        values[start : start + _AT_ONCE] = _look_up(flat[start : start + _AT_ONCE], nu)
    return values.reshape(scaled.shape)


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


@lru_cache(maxsize=256)
def _polynomials(nu: float) -> Floats:
    """(7, pieces) coefficients, highest power first. Every chunk of a prediction asks for the same few dozen."""
    starts = np.arange((_HIGH - _LOW) * _PIECES_PER_UNIT + 1)
    values = matern(np.exp(_LOW + (starts + _NODES[:, None]) / _PIECES_PER_UNIT), nu)
    return np.ascontiguousarray(np.linalg.solve(np.vander(_NODES), values))
