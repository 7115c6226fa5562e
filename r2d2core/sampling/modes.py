"""Finding a mode of a log posterior that is dear to evaluate, and the Laplace approximation there.

A cheap local model of the density is maximised within a trust region, and then rebuilt about the best point (Nocedal
and Wright 2006, chapter 4). Each sampler supplies its own model, as a `Surface`.
"""

from typing import Any, ClassVar, Protocol

import numpy as np
from scipy import optimize

from r2d2core.base.arrays import Floats

WORST_LOSS = 1e15
"""Stands for a density of zero, since the optimiser needs finite values."""
_INTERIOR = 0.99
"""A point further out than this share of the trust region counts as being on its edge."""


class Surface(Protocol):
    rounds: ClassVar[int]
    """The most trust regions to try."""
    optimiser: ClassVar[dict[str, Any]]
    """Arguments of `scipy.optimize.minimize`, for L-BFGS-B."""
    precisions: ClassVar[tuple[float, float]]
    """Bounds on the curvature along any axis. The lower holds the sd to a few units where the density is flat."""

    def trust_region(self) -> tuple[Floats, Floats | float]:
        """Get the local model ready, and give the centre and the half-widths of the box in which it holds."""

    def loss(self, point: Floats, /) -> Any:
        """Minus the model's log density, with its gradient if `optimiser` says so."""

    def move(self, point: Floats, interior: bool, /) -> bool:
        """Go to the best point of the box, and say whether the search is over."""

    def hessian(self) -> Floats:
        """Of the loss at the present point. Only the lower triangle is read."""


def find_mode(surface: Surface) -> None:
    """Leave the surface at a mode, or where it has got to when its rounds run out."""
    for _ in range(surface.rounds):
        centre, radius = surface.trust_region()
        bounds = np.c_[centre - radius, centre + radius]
        best = optimize.minimize(surface.loss, centre, method="L-BFGS-B", bounds=bounds, **surface.optimiser).x
        if surface.move(best, bool(np.all(np.abs(best - centre) < _INTERIOR * radius))):
            return


def laplace_covariance(surface: Surface) -> Floats:
    """The inverse of the Hessian, made positive definite."""
    precisions, axes = np.linalg.eigh(surface.hessian())
    return axes / np.clip(np.abs(precisions), *surface.precisions) @ axes.T
