"""Correlation kernels. Each takes its parameters psi on an unconstrained scale."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.geo.sites import Sites

ParameterKind = Literal["range", "smoothness", "stretch", "dependence"]
"""range: log rho on the scale of `Sites.points`. smoothness: nu on a logit scale between `NU_BOUNDS`.
stretch: one of the two coordinates of anisotropy. dependence: the logit of a number between 0 and 1."""

NU_BOUNDS = (0.25, 4.0)
PRACTICAL_CORRELATION = 0.05


@dataclass(frozen=True, eq=False)
class Pairs:
    """Site `i` of `left` with site `j` of `right`. The two index arrays broadcast against each other."""

    left: Sites
    right: Sites
    i: Ints
    j: Ints

    @classmethod
    def table(cls, left: Sites, right: Sites | None = None) -> "Pairs":
        """Every site of `left` with every site of `right`, or with its own."""
        right = left if right is None else right
        return cls(left, right, np.arange(len(left))[:, None], np.arange(len(right))[None, :])

    @cached_property
    def distance(self) -> Floats:
        axes = zip(self.left.points.T, self.right.points.T, strict=True)
        return np.sqrt(sum(np.square(left[self.i] - right[self.j]) for left, right in axes))

    @cached_property
    def distinct(self) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
        """For each side, the sites that occur, and each pair's position among them."""
        return np.unique(self.i, return_inverse=True), np.unique(self.j, return_inverse=True)

    @cached_property
    def offsets(self) -> tuple[Floats, Floats]:
        """The step east and the step north."""
        left, right = self.left.plane, self.right.plane
        return left[self.i, 0] - right[self.j, 0], left[self.i, 1] - right[self.j, 1]


class Kernel(Protocol):
    @property
    def kinds(self) -> tuple[ParameterKind, ...]:
        """What each entry of psi is."""

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        """A new array with the correlation of each pair."""

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        """Draws of psi (last axis) as named parameters in the user's units."""


def matern(scaled: Floats, nu: float) -> Floats:
    """t^nu K_nu(t) / (2^(nu-1) Gamma(nu)) at t = d / rho. May overwrite `scaled`."""
    if nu == 0.5:
        return np.exp(np.negative(scaled, out=scaled), out=scaled)
    if nu == 1.5:
        return (1 + scaled) * np.exp(-scaled)
    if nu == 2.5:
        return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)
    t = np.clip(scaled, 1e-300, 1e4)
    with np.errstate(over="ignore"):
        log_value = nu * np.log(t) - t + np.log(special.kve(nu, t)) - (nu - 1) * np.log(2) - special.gammaln(nu)
    return np.exp(np.minimum(log_value, 0))


@dataclass(frozen=True)
class DistanceKernel:
    """A function of t = d / rho: Matérn, exp(-t²/2), or the spherical 1 - 3t/2 + t³/2 up to t = 1.

    psi is log rho, then nu if `nu` is None, then two coordinates of anisotropy. These are
    log(ratio) * (cos 2a, sin 2a), where the range is rho * sqrt(ratio) along the direction a and
    rho / sqrt(ratio) across it; unlike an angle and a ratio they have no edge and no singular point.
    """

    shape: str
    nu: float | None = 0.5
    anisotropic: bool = False

    @property
    def kinds(self) -> tuple[ParameterKind, ...]:
        smoothness: tuple[ParameterKind, ...] = ("smoothness",) if self.nu is None else ()
        stretch: tuple[ParameterKind, ...] = ("stretch", "stretch") if self.anisotropic else ()
        return ("range", *smoothness, *stretch)

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        distance = _stretched(pairs, psi[-2], psi[-1]) if self.anisotropic else pairs.distance
        nu = float(_smoothness(psi[1])) if self.nu is None else self.nu
        return self._profile(distance * np.exp(-psi[0]), nu)

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        rho = scale * np.exp(psi[..., 0])
        if self.nu is None:
            nu = _smoothness(psi[..., 1])
            grid = np.geomspace(*NU_BOUNDS, 60)
            reach = np.interp(nu, grid, [self._reach(value) for value in grid])
            named = {"rho": rho, "practical_range": rho * reach, "nu": nu}
        else:
            named = {"rho": rho, "practical_range": rho * self._reach(self.nu)}
        if self.anisotropic:
            named["anisotropy_ratio"] = np.exp(np.hypot(psi[..., -2], psi[..., -1]))
            named["anisotropy_angle"] = _axis_degrees(psi[..., -2] + 1j * psi[..., -1])
        return named

    def _profile(self, scaled: Floats, nu: float) -> Floats:
        if self.shape == "squared-exponential":
            return np.exp(-0.5 * np.square(scaled))
        if self.shape == "spherical":
            t = np.minimum(scaled, 1)
            return 1 - t * (1.5 - 0.5 * t * t)
        return matern(scaled, nu)

    def _reach(self, nu: float) -> float:
        """The d / rho at which correlation falls to 0.05, by bisection."""
        low, high = 0.0, 64.0
        for _ in range(50):
            middle = (low + high) / 2
            above = self._profile(np.array([middle]), nu)[0] > PRACTICAL_CORRELATION
            low, high = (middle, high) if above else (low, middle)
        return high


def _smoothness(logit: Floats) -> Floats:
    low, high = NU_BOUNDS
    return low * (high / low) ** special.expit(logit)


def _stretched(pairs: Pairs, cosine: float, sine: float) -> Floats:
    angle, stretch = np.arctan2(sine, cosine) / 2, np.exp(np.hypot(cosine, sine) / 2)
    east, north = pairs.offsets
    along = east * (np.cos(angle) / stretch) + north * (np.sin(angle) / stretch)
    across = north * (np.cos(angle) * stretch) - east * (np.sin(angle) * stretch)
    return np.sqrt(along * along + across * across)


def _axis_degrees(doubled: np.ndarray) -> Floats:
    """Degrees anticlockwise from east, within 90 of the mean direction so that an interval is not cut in two."""
    centre = np.angle(np.mean(doubled))
    return np.degrees(centre % (2 * np.pi) + np.angle(doubled * np.exp(-1j * centre))) / 2


class _DependenceKernel:
    """A kernel whose one parameter lies between 0 and 1 and has no units."""

    kinds: tuple[ParameterKind, ...] = ("dependence",)

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        return {"dependence": special.expit(psi[..., 0])}


class CompoundSymmetry(_DependenceKernel):
    """One correlation between any two sites, or between any two of one block where the sites have blocks."""

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        left, right = pairs.left.blocks, pairs.right.blocks
        related = True if left is None or right is None else left[pairs.i] == right[pairs.j]
        return np.where(pairs.distance == 0, 1.0, special.expit(psi[0]) * related)


class Leroux(_DependenceKernel):
    """The inverse of (1 - lambda) I + lambda (D - A), scaled to a unit diagonal.

    A marks neighbours and D counts them. An island is independent of every other region, and so are two
    disconnected parts.
    """

    def __init__(self, sites: Sites) -> None:
        if sites.edges is None:
            raise InputError("The Leroux kernel needs regions. Use a file of polygons, or another kernel.")
        self.edges, self.count = sites.edges, len(sites)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        adjacent = np.zeros((self.count, self.count))
        adjacent[self.edges[:, 0], self.edges[:, 1]] = adjacent[self.edges[:, 1], self.edges[:, 0]] = 1
        values, vectors = np.linalg.eigh(np.diag(adjacent.sum(axis=0)) - adjacent)
        return np.maximum(values, 0), vectors

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        require_own_sites(pairs, "The Leroux kernel")
        values, vectors = self._spectrum
        root = vectors / np.sqrt(special.expit(-psi[0]) + special.expit(psi[0]) * values)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return (root @ root.T)[pairs.i, pairs.j]


def require_own_sites(pairs: Pairs, kernel: str) -> None:
    if pairs.left is not pairs.right:
        raise InputError(f"{kernel} covers only the places it was fitted to. Use a distance kernel for new ones.")
