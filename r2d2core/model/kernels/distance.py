"""What the kernels that are a function of distance share: the range, and anisotropy."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.model.kernels.parameters import RANGE, STRETCH, Parameter

if TYPE_CHECKING:
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec


PRACTICAL_CORRELATION = 0.05


class DistanceKernel(Kernel):
    """A `profile` of t = d / rho. psi is log rho, then any parameters of the profile, then two of anisotropy.

    These two are log(ratio) * (cos 2a, sin 2a), where the range is rho * sqrt(ratio) along the direction a and
    rho / sqrt(ratio) across it; unlike an angle and a ratio they have no edge and no singular point.
    """

    settings: ClassVar[tuple[str, ...]] = ("anisotropic",)
    has_range = by_distance = needs_coordinates = True
    shape_parameters: tuple[Parameter, ...] = ()
    smoothness: float = 0.5
    """The largest Matérn nu that the field may behave like. The smoother it is, the worse the conditioning."""

    def __init__(self, spec: ModelSpec, design: Design) -> None:
        super().__init__(spec, design)
        self.anisotropic = spec.anisotropic
        self.parameters = (RANGE, *self.shape_parameters, *((STRETCH, STRETCH) if spec.anisotropic else ()))

    @abstractmethod
    def profile(self, scaled: Floats, psi: Floats) -> Floats:
        """The correlation at t = `scaled`, which it may overwrite."""

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        distance = _stretched(pairs, psi[-2], psi[-1]) if self.anisotropic else pairs.distance
        return self.profile(distance * np.exp(-psi[0]), psi)

    def report(self, psi: Floats, scale: float) -> dict[str, Floats]:
        rho = scale * np.exp(psi[..., 0])
        named = {"rho": rho} | self.report_shape(psi, rho)
        if self.anisotropic:
            named["anisotropy_ratio"] = np.exp(np.hypot(psi[..., -2], psi[..., -1]))
            named["anisotropy_angle"] = _axis_degrees(psi[..., -2] + 1j * psi[..., -1])
        return named

    def report_shape(self, psi: Floats, rho: Floats) -> dict[str, Floats]:
        """The practical range, and any `shape_parameters`."""
        return {"practical_range": rho * reach(lambda scaled: self.profile(scaled, np.zeros(len(self.parameters))))}

    def methods_words(self) -> str:
        if self.anisotropic:
            return f"anisotropic {self.profile_words()}"
        sites = self.design.sites
        return self.profile_words() + (" in chord distance" if sites.geographic or sites.on_ground else "")

    def profile_words(self) -> str:
        return super().methods_words()


def reach(profile: Callable[[Floats], Floats]) -> float:
    """The d / rho at which correlation falls to 0.05, by bisection."""
    low, high = 0.0, 64.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if profile(np.array([middle]))[0] > PRACTICAL_CORRELATION else (low, middle)
    return high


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
