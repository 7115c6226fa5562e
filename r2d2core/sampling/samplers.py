"""Which sampler serves which model. Each is imported only when it is used."""

from abc import ABC, abstractmethod

import numpy as np

from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model
from r2d2core.sampling.chains import Checkpoint, Sampler
from r2d2core.solvers.solver import LatentSolver, Solver


class SamplerPlan(ABC):
    """What can be said about a sampler before it is tuned. `words` name it in the methods paragraph."""

    name: str
    words: str

    def check(self, model: Model) -> None:  # noqa: B027
        """Refuse, before any work, a model that this sampler cannot fit."""

    @abstractmethod
    def tune(self, model: Model, solver: Solver, rng: np.random.Generator, checkpoint: Checkpoint) -> Sampler:
        """Do the warm-up that all chains share."""


class Collapsed(SamplerPlan):
    name, words = "collapsed", "Markov chain Monte Carlo with the Gaussian effects integrated out"

    def tune(self, model: Model, solver: Solver, rng: np.random.Generator, checkpoint: Checkpoint) -> Sampler:
        from r2d2core.sampling.collapsed.tuning import tune

        return tune(model, solver, rng, checkpoint)


class Latent(SamplerPlan):
    name, words = "latent", "Markov chain Monte Carlo"

    def tune(self, model: Model, solver: Solver, rng: np.random.Generator, checkpoint: Checkpoint) -> Sampler:
        from r2d2core.sampling.latent.tuning import tune

        assert isinstance(solver, LatentSolver), "`choose_solver` refuses any other for such a family."
        return tune(model, solver, rng, checkpoint)


class Gibbs(SamplerPlan):
    name, words = "gibbs", "the paper's Gibbs sampler"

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
    return Collapsed() if model.family.conjugate else Latent()
