"""The interface behind which all work that grows with the number of sites is done."""

from typing import Literal, Protocol

import numpy as np

from r2d2core.base import limits
from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.solvers.dense import DenseSolver
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.no_fields import NoFields
from r2d2core.solvers.vecchia.plan import obstacle

CROSSOVER_ROWS = 600
"""Past this a whole fit is quicker with the Vecchia solver. `python -m benchmarks scale crossover` measures it."""


class Factor(Protocol):
    """M = I + sum_f v_f K_f over the rows, ready to solve with."""

    log_determinant: float

    def gram(self, basis: Floats) -> Floats:
        """basis' M^-1 basis, for an (n, r) basis."""

    def solve(self, vectors: Floats) -> Floats:
        """M^-1 vectors, for (n,) or (n, r)."""

    def smooth(self, residual: Floats) -> Floats:
        """(fields, sites): the mean of the fields given that they and the noise add up to `residual` (n,)."""

    def precision_diagonal(self) -> Floats:
        """The diagonal of M^-1."""


class Correlations(Protocol):
    """The fields' correlations at one psi."""

    def moments(self) -> Moments:
        """Of S, over all components."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, fields, sites) prior draws with unit variance."""

    def factor(self, variances: Floats) -> Factor:
        """With the fields' variances v_f as multiples of the noise variance. May raise `LinAlgError`."""


class Solver(Protocol):
    name: str
    cost: float
    """Roughly the floating-point operations of one step of a chain. It sizes the work, and is never a timing."""
    notes: tuple[str, ...]
    """What is approximated, in sentences for the results and the report."""

    def at(self, psi: Floats) -> Correlations: ...

    def conditional(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        """Means and variances (draws, fields, new sites), given psi (draws, d) and fields (draws, fields, sites).

        A variance is a fraction of the field's prior variance. Each new site is conditioned by itself.
        """


def choose_solver(model: Model, settings: FitSettings) -> Literal["dense", "vecchia"]:
    """The solver that the settings lead to. What no solver can do is refused here, before any work."""
    rows = len(model.design)
    if not model.fields or (settings.solver == "auto" and rows <= CROSSOVER_ROWS):
        return "dense"
    problem = obstacle(model, settings)
    if settings.solver != "dense" and problem is None:
        return "vecchia"
    if rows <= limits.MAX_DENSE_ROWS:
        if settings.solver == "vecchia":
            raise InputError(f"The Vecchia solver cannot fit this model. {problem} Or choose the solver 'dense'.")
        return "dense"
    too_many = f"{rows:,} rows are too many for the dense solver, which takes {limits.MAX_DENSE_ROWS:,}."
    if problem is None:
        raise InputError(f"{too_many} Choose the solver 'auto' or 'vecchia'.")
    raise InputError(f"{too_many} The Vecchia solver cannot fit this model either. {problem} Or fit fewer rows.")


def build_solver(model: Model, settings: FitSettings) -> Solver:
    """The solver that the settings ask for."""
    if choose_solver(model, settings) == "vecchia":
        from r2d2core.solvers.vecchia.solver import VecchiaSolver  # numba is slow to import

        return VecchiaSolver(model, settings.neighbours)
    return DenseSolver(model) if model.fields else NoFields(model)
