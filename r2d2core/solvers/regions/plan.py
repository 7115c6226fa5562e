"""What can be said about the sparse solver for regions before building it, and without importing numba."""

import math
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model

if TYPE_CHECKING:
    from r2d2core.solvers.regions.solver import RegionSolver

SAMPLED_ROWS = 256
"""Of the correlation matrix, for the variance of S."""


@runtime_checkable
class MarkovKernel(Protocol):
    """A kernel that is the inverse of a sparse matrix, scaled to a unit diagonal."""

    edges: Ints

    def precision(self, psi: Floats) -> tuple[Floats, Floats]:
        """That matrix's diagonal, and its entry for each edge."""


class RegionPlan:
    name, label, manner = "sparse", "sparse", " with sparse algebra"
    threaded, uses_all_sites = False, False

    def sentences(self, settings: FitSettings) -> tuple[str, ...]:
        return ()

    def build(self, model: Model, settings: FitSettings) -> "RegionSolver":
        from r2d2core.solvers.regions.solver import RegionSolver  # numba is slow to import

        return RegionSolver(model)

    def obstacle(self, model: Model, settings: FitSettings) -> str | None:
        if not isinstance(model.kernel, MarkovKernel):
            return f"The kernel '{model.spec.kernel}' has no sparse inverse. Use the Leroux kernel, with regions."
        if (needed := settings.need_of_whole_matrices) is not None:
            return needed
        return None

    def working_bytes(self, model: Model, settings: FitSettings) -> float:
        return 100 * _entries(model) + 8 * SAMPLED_ROWS * len(model.design) * (2 + 2 * len(model.fields))

    def step_cost(self, model: Model, settings: FitSettings | None = None) -> float:
        solves = model.loadings.shape[1] + SAMPLED_ROWS
        return self.latent_costs(model, settings)[0] + solves * (20 * _entries(model) + 500 * len(model.design))

    def latent_costs(self, model: Model, settings: FitSettings | None = None) -> tuple[float, float]:
        """For a map, factorising grows with the 3/2 power of the regions."""
        entries, regions = _entries(model), len(model.design.sites)
        return 2000 * len(model.fields) ** 3 * regions**1.5 + 100 * entries * (model.shared_width + 8), 80 * entries


def _entries(model: Model) -> float:
    """Of the factor, roughly, for a map."""
    regions = len(model.design.sites)
    return 2.5 * len(model.fields) ** 2 * regions * math.log2(regions + 1)
