"""Which sampler serves which model. Each is imported only when it is used."""

from collections.abc import Callable

import numpy as np

from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model
from r2d2core.sampling.chains import Sampler
from r2d2core.solvers.solver import Solver, choose_solver


def check_sampler(model: Model, settings: FitSettings) -> None:
    """Refuse, before any work, a model that the chosen sampler cannot fit."""
    if settings.sampler == "gibbs":
        from r2d2core.sampling.gibbs.sampler import check_gibbs

        choose_solver(model, settings)  # refuses too many rows before the check forms a whole matrix
        check_gibbs(model)


def prepare_sampler(
    model: Model, solver: Solver, settings: FitSettings, rng: np.random.Generator, pulse: Callable[[], None]
) -> Sampler:
    """Do the tuning that all chains share. `pulse` is called now and then, and may raise to cancel."""
    if settings.sampler == "gibbs":
        from r2d2core.sampling.gibbs.sampler import prepare_gibbs

        return prepare_gibbs(model)
    if model.family.counts:
        from r2d2core.sampling.latent.tuning import tune as tune_counts

        return tune_counts(model, rng, pulse)
    from r2d2core.sampling.collapsed.tuning import tune

    return tune(model, solver, rng, pulse)
