"""A whole fit, from a spec and a design to a `Posterior`."""

import time

import numpy as np

from r2d2core.base.executor import available_cores, open_executor, using_threads
from r2d2core.base.progress import Progress, Reporter
from r2d2core.base.settings import FitSettings
from r2d2core.model.design import Design
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.spec import ModelSpec
from r2d2core.results.posterior import Posterior
from r2d2core.sampling.driver import Chains, checked_model, worker_count
from r2d2core.sampling.forecast import forecast_model
from r2d2core.sampling.samplers import choose_sampler
from r2d2core.sampling.trace import FitInfo, Trace
from r2d2core.sampling.waiting import TuningProgress
from r2d2core.solvers.moments import require_variation
from r2d2core.solvers.solver import build_solver


def run_fit(spec: ModelSpec, design: Design, settings: FitSettings, progress: Reporter | None = None) -> Posterior:
    """Sample the posterior. An exception raised by `progress` ends the fit and its workers."""
    started, report = time.perf_counter(), progress or (lambda _: None)
    report(Progress("Preparing"))
    model = checked_model(spec, design, settings)
    shared_rng, *chain_rngs = np.random.default_rng(settings.seed).spawn(1 + settings.chains)
    with using_threads(available_cores(settings)):
        solver, plan = build_solver(model, settings), choose_sampler(model, settings)
        require_variation(solver.at(KernelPrior(model).median).moments())
        sampler = plan.tune(model, solver, shared_rng, TuningProgress(forecast_model(model, settings), report))

    run = Chains(model, settings, sampler, chain_rngs, report)
    with open_executor(settings, sampler, worker_count(settings, run.cost)) as executor:
        while True:
            run.advance(executor)
            seconds = time.perf_counter() - started
            info = FitInfo(plan.name, solver.name, seconds, run.tally.rates, (*solver.notes, *sampler.notes))
            posterior = Posterior(model, settings, Trace.of(run.chains), info)
            if settings.draws is not None or not run.plan_more(posterior.convergence):
                return posterior
