"""What can be said about the nearest-neighbour solver before building it, and without importing numba."""

import math
from typing import TYPE_CHECKING

from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model

if TYPE_CHECKING:
    from r2d2core.solvers.vecchia.solver import VecchiaSolver

MAX_WORKING_BYTES = 16e9
_BYTES_PER_ENTRY = 16


class VecchiaPlan:
    name, manner = "vecchia", " with the nearest-neighbour (Vecchia) approximation"
    threaded, uses_all_sites = True, False

    def sentences(self, settings: FitSettings) -> tuple[str, ...]:
        approximation = f"a nearest-neighbour (Vecchia) approximation with {settings.neighbours} neighbours"
        return (f"The spatial covariance was replaced by {approximation}.",)

    def build(self, model: Model, settings: FitSettings) -> "VecchiaSolver":
        from r2d2core.solvers.vecchia.solver import VecchiaSolver  # numba is slow to import

        return VecchiaSolver(model, settings.neighbours)

    def obstacle(self, model: Model, settings: FitSettings) -> str | None:
        """Why this solver cannot fit the model, and what to change so that it can."""
        spec, sites = model.spec, len(model.design.sites)
        if not model.family.conjugate:
            return "It fits a Gaussian response only. Model a transformed rate, such as log1p, as a Gaussian one."
        if settings.sampler == "gibbs":
            return "The paper's Gibbs sampler needs whole matrices. Use the sampler 'collapsed'."
        if not model.kernel.by_distance:
            return (
                f"The kernel '{spec.kernel}' is not a function of distance, so near sites do not stand in for far "
                "ones. Use the exponential or a Matérn kernel, with a group for any blocks."
            )
        if spec.varying:
            return f"It has one spatial effect and no varying slopes. Make '{spec.varying[0]}' a plain covariate."
        if self.working_bytes(model, settings) > MAX_WORKING_BYTES:
            most = int(math.sqrt(2 * MAX_WORKING_BYTES / _BYTES_PER_ENTRY / sites)) - 2
            return f"{settings.neighbours} neighbours for {sites:,} sites need too much memory. Use at most {most}."
        return None

    def working_bytes(self, model: Model, settings: FitSettings) -> float:
        return _BYTES_PER_ENTRY * _entries(model, settings.neighbours)

    def step_cost(self, model: Model, settings: FitSettings) -> float:
        width, neighbours = model.loadings.shape[1], settings.neighbours
        solves = len(model.design.sites) * (width + 24) * neighbours * 100
        return _entries(model, neighbours) * (200 + neighbours) + solves + 4 * len(model.design) * width**2 + 5e7


def _entries(model: Model, neighbours: int) -> int:
    """Of all the sites' small matrices together."""
    sites = len(model.design.sites)
    size = min(neighbours + 1, sites)
    return sites * size * (size + 1) // 2
