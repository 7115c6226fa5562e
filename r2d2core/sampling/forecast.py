"""How long a fit is likely to take on this machine, and how much memory, said before it starts."""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np
import psutil
from scipy.linalg import lapack

from r2d2core.base.executor import using_threads
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model, build_model
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.sampling.driver import MAX_KEPT_DRAWS, MAX_KEPT_VALUES, worker_count
from r2d2core.sampling.samplers import choose_sampler
from r2d2core.solvers.solver import SOLVERS, choose_solver

LONG_SECONDS = 30.0
LARGE_MEMORY = 2e9

_PREPARING_SECONDS, _WORKER_SECONDS = 0.1, 1.0
_PROCESS_BYTES = 2e8
"""Rough figures for a usual fit. They enter the forecast only; `python -m benchmarks gallery` checks it."""


@dataclass(frozen=True)
class Forecast:
    """`memory` is the peak over all processes, and `free_memory` what the machine has, both in bytes."""

    solver: str
    seconds: float
    memory: float
    free_memory: float
    tuning_seconds: float = 0.0

    @property
    def is_long(self) -> bool:
        """Whether a user would want to be told."""
        return self.seconds > LONG_SECONDS or self.memory > min(LARGE_MEMORY, self.free_memory)

    @property
    def sentence(self) -> str:
        needs = f"{_duration(self.seconds)} and {self.memory / 1e9:.1f} GB of memory"
        text = f"This fit should take roughly {needs}{SOLVERS[self.solver].manner}."
        if self.memory > self.free_memory:
            text += f" Only {self.free_memory / 1e9:.1f} GB is free: close other programs, or use fewer cores."
        return text


def forecast_fit(spec: ModelSpec, design: Design, settings: FitSettings) -> Forecast:
    return forecast_model(build_model(spec, design), settings)


def forecast_model(model: Model, settings: FitSettings) -> Forecast:
    """A guide, from the size of the work and a few milliseconds of timing. Slow mixing or a busy machine add to it."""
    design = model.design
    solver = SOLVERS[choose_solver(model, settings)]
    costs, working = (
        choose_sampler(model, settings).costs(model, solver, settings),
        solver.working_bytes(model, settings),
    )
    draws = settings.chains * (settings.draws or settings.max_draws)
    draws = draws if settings.draws else min(draws, round(costs.steps_per_effective * settings.target_ess))
    steps = settings.thin * draws + settings.chains * (costs.warmup if settings.warmup is None else settings.warmup)
    workers = worker_count(settings, steps * costs.step)
    tuning = _PREPARING_SECONDS + costs.tuning / _operations_per_second()
    sampling = steps * costs.step / workers / _operations_per_second() + (_WORKER_SECONDS if workers > 1 else 0)
    processes = 1 if workers == 1 else 1 + workers
    features = 8 * len(design) * model.loadings.shape[1]
    kept = 4 * min(min(draws, MAX_KEPT_DRAWS) * len(model.fields) * len(model.cells), MAX_KEPT_VALUES)
    memory = processes * (_PROCESS_BYTES + working + 6 * features) + 3 * kept
    return Forecast(solver.name, tuning + sampling, memory, psutil.virtual_memory().available, tuning)


@cache
def _operations_per_second() -> float:
    """Of one core on Cholesky factorisations, in processor time so that a pause does not spoil it."""
    size, count = 500, 0
    matrix = np.asfortranarray(np.eye(size) + 1)
    with using_threads(1):
        lapack.dpotrf(matrix, lower=1, clean=0)
        started = time.thread_time()
        while (seconds := time.thread_time() - started) < 0.03:
            lapack.dpotrf(matrix, lower=1, clean=0)
            count += 1
    return count * size**3 / 3 / seconds


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(5 * round(seconds / 5), 5)} seconds"
    return f"{round(seconds / 60)} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"
