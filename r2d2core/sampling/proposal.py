"""Where jumps and local steps are drawn from: a mixture, on axes that fold in very long tails."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.sampling.mixture import Mixture

WALK_SCALE = 2.4
"""Over the root of the dimension, a random walk's best step for a normal target (Roberts, Gelman and Gilks 1997)."""
START_SPREAD = 2.0
"""Chains start this many posterior sds from the centre, so that R-hat can tell if they fail to meet."""


@dataclass(frozen=True, eq=False)
class Axes:
    """The `folded` entries of a state are compressed below `knee`, by asinh. All else is left as it is.

    Under a tiny Dirichlet weight a log variance has a tail hundreds of units long, in which the data have no say.
    """

    folded: Ints
    knee: float

    def fold(self, z: Floats) -> Floats:
        return self._bend(z, np.arcsinh)

    def unfold(self, u: Floats) -> Floats:
        return self._bend(u, lambda below: np.sinh(np.maximum(below, -30)))

    def log_slope(self, z: Floats) -> Floats:
        """log |du / dz|."""
        return -0.5 * np.log1p(np.square(np.minimum(z[..., self.folded] - self.knee, 0))).sum(-1)

    def _bend(self, values: Floats, curve: Callable[[Floats], Floats]) -> Floats:
        if not len(self.folded):
            return values
        bent, beyond = values.copy(), values[..., self.folded] - self.knee
        bent[..., self.folded] = self.knee + np.maximum(beyond, 0) + curve(np.minimum(beyond, 0))
        return bent


@dataclass(frozen=True, eq=False)
class Proposal:
    mixture: Mixture
    axes: Axes

    @property
    def centre(self) -> Floats:
        return self.axes.unfold(self.mixture.mean)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.axes.unfold(self.mixture.draw(rng, count))

    def log_density(self, z: Floats) -> Floats:
        return self.mixture.log_density(self.axes.fold(z)) + self.axes.log_slope(z)

    def step(self, z: Floats, length: float, rng: np.random.Generator) -> tuple[Floats, float]:
        """A normal step of `length` sds from z, and its log Hastings ratio."""
        there = self.axes.unfold(self.axes.fold(z) + length * self.mixture.root @ rng.standard_normal(len(z)))
        return there, float(self.axes.log_slope(z) - self.axes.log_slope(there))
