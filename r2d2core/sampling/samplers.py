"""Which sampler serves which model. Each is imported only when it is used."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model
from r2d2core.priors.density import build_prior
from r2d2core.sampling.chains import Checkpoint, Sampler
from r2d2core.sampling.collapsed import costs as collapsed
from r2d2core.sampling.latent import costs as latent
from r2d2core.solvers.solver import LatentSolver, Solver, SolverPlan


@dataclass(frozen=True)
class Costs:
    """In the units of `Solver.cost`: the tuning, which one core does; a step; and the steps for an effective draw."""

    tuning: float
    step: float
    steps_per_effective: float
    warmup: int = 0


class SamplerPlan(ABC):
    """What can be said about a sampler before it is tuned. `words` name it in the methods paragraph."""

    name: str
    words: str

    def check(self, model: Model) -> None:  # noqa: B027
        """Refuse, before any work, a model that this sampler cannot fit."""

    @abstractmethod
    def costs(self, model: Model, solver: SolverPlan, settings: FitSettings) -> Costs:
        """What a usual posterior of this model takes."""

    @abstractmethod
    def tune(self, model: Model, solver: Solver, rng: np.random.Generator, checkpoint: Checkpoint) -> Sampler:
        """Do the warm-up that all chains share."""


class Collapsed(SamplerPlan):
    name, words = "collapsed", "Monte Carlo with the Gaussian effects integrated out"

    def costs(self, model: Model, solver: SolverPlan, settings: FitSettings) -> Costs:
        of_solver = solver.step_cost(model, settings)
        tuning = collapsed.tuning_cost(model, of_solver)
        if len(build_prior(model).layout.swept):
            return Costs(tuning, collapsed.chain_step_cost(model, of_solver), 2.0, 100)
        return Costs(tuning, collapsed.lattice_draw_cost(model, of_solver), collapsed.DRAWS_PER_EFFECTIVE)

    def tune(self, model: Model, solver: Solver, rng: np.random.Generator, checkpoint: Checkpoint) -> Sampler:
        from r2d2core.sampling.collapsed.tuning import tune

        return tune(model, solver, rng, checkpoint)


class Latent(SamplerPlan):
    name, words = "latent", "Markov chain Monte Carlo"

    def costs(self, model: Model, solver: SolverPlan, settings: FitSettings) -> Costs:
        of_solver = solver.latent_costs(model, settings)
        tuning = latent.tuning_cost(model, of_solver)
        return Costs(tuning, latent.draw_cost(model, of_solver), latent.DRAWS_PER_EFFECTIVE, 10)

    def tune(self, model: Model, solver: Solver, rng: np.random.Generator, checkpoint: Checkpoint) -> Sampler:
        from r2d2core.sampling.latent.tuning import tune

        assert isinstance(solver, LatentSolver), "`choose_solver` refuses any other for such a family."
        return tune(model, solver, rng, checkpoint)


class Gibbs(SamplerPlan):
    name, words = "gibbs", "the paper's Gibbs sampler"

    def costs(self, model: Model, solver: SolverPlan, settings: FitSettings) -> Costs:
        """It needs hundreds of steps for an effective draw."""
        return Costs(0, 1.5 * solver.step_cost(model, settings) + 2e7, 300, 2000)

    def check(self, model: Model) -> None:
        from r2d2core.sampling.gibbs.sampler import check_gibbs

        check_gibbs(model)

    def tune(self, model: Model, solver: Solver, rng: np.random.Generator, checkpoint: Checkpoint) -> Sampler:
        from r2d2core.sampling.gibbs.sampler import prepare_gibbs

        return prepare_gibbs(model)


def choose_sampler(model: Model, settings: FitSettings) -> SamplerPlan:
    """The default setting, 'collapsed', leads to the latent sampler where the effects cannot be integrated out."""
    if settings.sampler == Gibbs.name:
        return Gibbs()
    return Collapsed() if model.conjugate else Latent()
