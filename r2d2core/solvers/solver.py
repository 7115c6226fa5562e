"""The interface behind which all work that grows with the number of sites is done."""

from typing import Protocol, runtime_checkable

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.registry import Registry
from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.solvers.dense import DensePlan
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.regions.plan import MarkovKernel, RegionPlan
from r2d2core.solvers.residuals import Residuals
from r2d2core.solvers.space_time.plans import KroneckerPlan, ScatteredPlan

CROSSOVER_ROWS, CROSSOVER_SITES = 800, 400
"""Past these a whole fit is clearly quicker without whole matrices: of rows where the effects are integrated out, and
of sites where they are not. `python -m benchmarks scale crossover` and `counts crossover` measure them."""
_WORTH_OF_EXACTNESS = 2


class Factor(Protocol):
    """M = diag(noise) + sum_f v_f K_f over the rows, ready to solve with."""

    log_determinant: float

    def whiten(self, vectors: Floats) -> Floats:
        """A linear map of (n, r) columns, to any number of rows, whose inner products are those under M^-1."""

    def solve(self, vectors: Floats) -> Floats:
        """M^-1 vectors, for (n,) or (n, r)."""

    def smooth(self, whitened: Floats) -> Floats:
        """(r, fields, sites): the fields' means, given that they and the noise add up to what was whitened."""

    def precision_diagonal(self) -> Floats:
        """The diagonal of M^-1."""


class Correlations(Protocol):
    """The fields' correlations at one psi."""

    def moments(self) -> Moments:
        """Of S, over all components."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, fields, sites) prior draws with unit variance."""

    def factor(self, variances: Floats, noise: Floats | None = None) -> Factor:
        """With the fields' variances v_f, and each row's noise variance if that is not 1. May raise `LinAlgError`."""


class Solver(Protocol):
    name: str
    cost: float
    """Roughly the floating-point operations of one step of a chain. It sizes the work, and is never a timing."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What is approximated, in sentences for the results and the report."""

    def at(self, psi: Floats) -> Correlations: ...

    def conditional(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        """Means and variances (draws, fields, new sites), given psi (draws, d) and fields (draws, fields, sites).

        A variance is a fraction of the field's prior variance. Each new site is conditioned by itself.
        """

    def residuals(self, psi: Floats, new: Sites, rng: np.random.Generator) -> Residuals:
        """For each draw of psi, the fields drawn jointly at the new sites, less the means that `conditional` gives."""


@runtime_checkable
class SketchingSolver(Solver, Protocol):
    def sketch(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        """`conditional` for a quick picture, which may be rough in gaps."""


class FieldPosterior(Protocol):
    """The fields given Gaussian data with a precision for each row, as a linear map of standard normal numbers.

    With Q the fields' prior precision, Z taking them to the rows and P the rows' precisions, their posterior
    precision is A = Q + Z' P Z, and its inverse is C C'. A solver may approximate C and order its columns as it likes.
    """

    log_determinant: float
    """Of (C C')^-1, less that of Q. It is exact for the C that is used."""

    def regress(self, sums: Floats) -> tuple[Floats, Floats]:
        """C^-1 A^-1 sums and sums' A^-1 sums, for sums (fields, sites, r). These use A itself, not C C'."""

    def expand(self, white: Floats) -> Floats:
        """C white, from a vector to (fields, sites), or from r columns to (fields, sites, r)."""

    def project(self, sums: Floats) -> Floats:
        """C' sums, from (fields, sites) to a vector."""

    def mahalanobis(self, white: Floats, fields: Floats) -> float:
        """fields' Q fields, where `fields` is what `white` expands to."""

    def covariances(self) -> Floats:
        """(fields, fields, sites): the entries of A^-1 within each site, or nearly."""


class FieldPrior(Protocol):
    """The fields' correlations at one psi, through a root that changes smoothly with psi."""

    def correlate(self, white: Floats) -> Floats:
        """Give (count, fields, sites) independent numbers these correlations."""

    def given(self, sds: Floats, precisions: Floats) -> FieldPosterior:
        """For fields with these prior sds, and rows with these precisions."""


@runtime_checkable
class LatentSolver(Solver, Protocol):
    """What a solver must add to serve a family whose effects cannot be integrated out."""

    latent_costs: tuple[float, float]
    """As `SolverPlan.latent_costs`."""

    def field_prior(self, psi: Floats) -> FieldPrior:
        """This, and whatever is asked of the result, may raise `LinAlgError`."""


class SolverPlan(Protocol):
    """What can be said about a solver before it is built."""

    name: str
    label: str
    """As in 'the ... solver'."""
    manner: str
    """Ends the sentence that forecasts a fit."""
    threaded: bool
    """Whether one chain can use several cores."""
    uses_all_sites: bool
    """Whether a new site is conditioned on every fitted one."""

    def sentences(self, settings: FitSettings) -> tuple[str, ...]:
        """For the methods paragraph."""

    def step_cost(self, model: Model, settings: FitSettings) -> float:
        """The dense floating-point operations that take as long as one step of a chain."""

    def latent_costs(self, model: Model, settings: FitSettings) -> tuple[float, float]:
        """Likewise for a `FieldPosterior` at a new psi, and for one `expand` with one `project`."""

    def obstacle(self, model: Model, settings: FitSettings) -> str | None:
        """Why this solver cannot fit the model, and what to change so that it can."""

    def working_bytes(self, model: Model, settings: FitSettings) -> float:
        """What each process holds."""

    def build(self, model: Model, settings: FitSettings) -> Solver: ...


DENSE, VECCHIA, SPARSE, KRONECKER = DensePlan(), ScatteredPlan(), RegionPlan(), KroneckerPlan()
SOLVERS = Registry[SolverPlan]("solver", [DENSE, VECCHIA, SPARSE, KRONECKER])


def choose_solver(model: Model, settings: FitSettings) -> str:
    """The name of the solver that the settings lead to. What no solver can do is refused here, before any work."""
    if not model.fields:
        return DENSE.name
    if model.design.timeline is not None:
        return _choose_for_time(model, settings)
    asked, too_many = SOLVERS.get(settings.solver), DENSE.obstacle(model, settings)
    if too_many is None and (asked is DENSE or (asked is None and _is_small(model))):
        return DENSE.name
    suited: SolverPlan = SPARSE if isinstance(model.kernel, MarkovKernel) else VECCHIA
    other = suited if asked is None or asked is DENSE else asked
    if (problem := other.obstacle(model, settings)) is None:
        if asked is DENSE:
            raise InputError(f"{too_many} Choose the solver 'auto' or '{other.name}'.")
        return other.name
    if other is not suited and suited.obstacle(model, settings) is None:
        raise InputError(f"The {other.label} solver cannot fit this model. {problem} Or choose the solver 'auto'.")
    if too_many is not None:
        raise InputError(
            f"{too_many} The {other.label} solver cannot fit this model either. {problem} Or fit fewer rows."
        )
    if asked is not None:
        raise InputError(f"The {other.label} solver cannot fit this model. {problem} Or choose the solver 'dense'.")
    return DENSE.name


def _choose_for_time(model: Model, settings: FitSettings) -> str:
    """The quickest, except that an exact solver may cost a few times as much as an approximate one."""
    plans: tuple[SolverPlan, ...] = (DENSE, KRONECKER, VECCHIA)
    obstacles = {plan: plan.obstacle(model, settings) for plan in plans}
    able = [plan for plan, obstacle in obstacles.items() if obstacle is None]
    if (asked := SOLVERS.get(settings.solver)) in able:
        return settings.solver
    if asked is not None and able:
        problem = obstacles.get(asked, "It is for a model without a time column.")
        raise InputError(f"The {asked.label} solver cannot fit this model. {problem} Or choose the solver 'auto'.")
    if not able:
        raise InputError(
            f"No solver can fit this model. {obstacles[DENSE]} {obstacles[KRONECKER]} {obstacles[VECCHIA]}"
        )

    def cost(plan: SolverPlan) -> float:
        of_step = plan.step_cost(model, settings) if model.family.conjugate else plan.latent_costs(model, settings)[0]
        if plan is DENSE and model.family.conjugate:  # It draws the fields in the gaps of a record too.
            return of_step * max(len(model.cells) / len(model.design), 1) ** 3
        return of_step * (_WORTH_OF_EXACTNESS if plan is VECCHIA else 1)

    return min(able, key=cost).name


def _is_small(model: Model) -> bool:
    """Sparse work grows with the cube of the fields. Dense work does so only where they are not integrated out."""
    if model.conjugate:
        return len(model.design) <= CROSSOVER_ROWS * len(model.fields)
    return len(model.design.sites) <= CROSSOVER_SITES


def build_solver(model: Model, settings: FitSettings) -> Solver:
    return SOLVERS[choose_solver(model, settings)].build(model, settings)
