"""Running the chains of a fit in stretches until they have converged.

The length of each stretch follows from the model and the settings, never from the clock or the cores, so the
draws depend on the seed alone.
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.base.executor import Executor, available_cores, check_scheduler
from r2d2core.base.progress import Progress, Reporter
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import Model, build_model
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.density import build_prior
from r2d2core.sampling.chains import Batch, Bookmark, Sampler, Tally, Task, run_stretch
from r2d2core.sampling.diagnostics import Convergence
from r2d2core.sampling.samplers import choose_sampler
from r2d2core.sampling.trace import Stretch
from r2d2core.solvers.solver import choose_solver

MAX_KEPT_DRAWS = 2000
MAX_KEPT_VALUES = 60_000_000
"""The fields are kept for at most this many draws, and this many numbers."""

COST_OF_STARTING_WORKERS = 1e11
"""In the units of `Solver.cost`."""
_FEWEST_DRAWS = 50
"""Of a chain, for R-hat to mean anything."""
_GROWTH_MARGIN, _GROWTH = 1.08, (1.2, 3)
"""The ESS is itself an estimate, so a longer run aims a little past the target, and grows within these factors."""
_TRACE_POINTS = 200


def check_fit(spec: ModelSpec, design: Design, settings: FitSettings) -> None:
    """Raise the `InputError` that the fit would raise, before it is queued."""
    checked_model(spec, design, settings)


def checked_model(spec: ModelSpec, design: Design, settings: FitSettings) -> Model:
    model = build_model(spec, design)
    build_prior(model)
    choose_solver(model, settings)  # refuses too many rows before a sampler's check forms a whole matrix
    choose_sampler(model, settings).check(model)
    check_scheduler(settings)
    if (settings.draws or 0) > _affordable_draws(model, settings):
        raise InputError(
            f"{settings.chains} chains of {settings.draws:,} draws are too many to store for this model. "
            f"Ask for at most {_affordable_draws(model, settings):,} draws per chain, or for fewer chains."
        )
    return model


def worker_count(settings: FitSettings, cost: float) -> int:
    """One, unless the work repays starting more or they were asked for."""
    if settings.cores is None and settings.scheduler is None and cost < COST_OF_STARTING_WORKERS:
        return 1
    return min(available_cores(settings), settings.chains)


def _affordable_draws(model: Model, settings: FitSettings) -> int:
    per_draw = model.loadings.shape[1] + len(model.names) + len(model.parameters) + 4
    return limits.MAX_STORED_VALUES // (settings.chains * per_draw)


class Chains:
    """The chains of one fit, and how far they are to go."""

    def __init__(
        self, model: Model, settings: FitSettings, sampler: Sampler, rngs: list[np.random.Generator], report: Reporter
    ) -> None:
        self.model, self.settings, self.sampler, self.report = model, settings, sampler, report
        self.bookmarks, self.chains = [Bookmark(rng) for rng in rngs], [Stretch() for _ in rngs]
        self.tally = Tally()
        self.convergence: Convergence | None = None
        self.warmup = sampler.warmup if settings.warmup is None else settings.warmup
        self.cap = min(settings.max_draws, _affordable_draws(model, settings))
        first = max(math.ceil(sampler.draws_per_effective * settings.target_ess / len(rngs)), _FEWEST_DRAWS)
        self.planned = settings.draws or min(first, self.cap)
        self.warmed = self.drawn = 0
        self.started = time.perf_counter()

    @property
    def cost(self) -> float:
        return self.sampler.cost * self._steps(self.warmup, self.planned)

    def advance(self, executor: Executor) -> None:
        """Finish the warm-up, and draw what is planned."""
        for count, tasks in self._tasks(self.warmed, self.warmup, warming_up=True):
            self.bookmarks = [bookmark for bookmark, _ in executor.map(run_stretch, tasks)]
            self.warmed += count
            self._report("Warming up")
        for count, tasks in self._tasks(self.drawn, self.planned, warming_up=False):
            for index, (bookmark, advance) in enumerate(executor.map(run_stretch, tasks)):
                self.bookmarks[index] = bookmark
                self.chains[index].extend(advance.stretch, tasks[index].stride)
                self.tally.add(advance.tally)
                if index + 1 < len(tasks):
                    self._report("Sampling", (index + 1) * count * self.settings.thin)
            self.drawn += count
            self._report("Sampling")

    def _tasks(self, start: int, stop: int, *, warming_up: bool) -> Iterator[tuple[int, list[Task]]]:
        """One batch, in stretches of equal length: that length and a task for each chain, stretch after stretch."""
        thin, chains = 1 if warming_up else self.settings.thin, len(self.chains)
        parts = math.ceil((stop - start) / max(self.sampler.stretch_steps // thin, 1))
        for part in range(parts):
            seed = (self.settings.seed, int(warming_up), start)
            batch = Batch(seed, start, parts * chains, math.ceil((stop - start) / parts))
            first, end = (start + (stop - start) * each // parts for each in (part, part + 1))
            yield (
                end - first,
                [
                    Task(bookmark, end - first, batch, place, warming_up, thin, first, self._stride())
                    for place, bookmark in enumerate(self.bookmarks, part * chains)
                ],
            )

    def plan_more(self, convergence: Convergence) -> bool:
        """Plan as many draws as convergence seems to need. False if it needs none, or the cap allows none."""
        self.convergence = convergence
        self._reached = reached = min(convergence.min_ess, convergence.min_tail_ess)
        if (convergence.converged and reached >= self.settings.target_ess) or self.drawn >= self.cap:
            return False
        growth = np.clip(_GROWTH_MARGIN * self.settings.target_ess / reached, *_GROWTH)
        self.planned = min(math.ceil(growth * self.drawn), self.cap)
        return True

    def _stride(self) -> int:
        """A power of two, so that the draws to keep are always among those kept so far."""
        values = max(len(self.model.fields) * len(self.model.cells), 1)
        per_chain = max(min(MAX_KEPT_DRAWS, MAX_KEPT_VALUES // values) // len(self.chains), 2)
        return 2 ** max(math.ceil(math.log2(self.planned / per_chain)), 0)

    def _steps(self, warmup: int, draws: int) -> int:
        return len(self.chains) * (warmup + self.settings.thin * draws)

    def _report(self, stage: str, ahead: int = 0) -> None:
        """`ahead` counts the steps of chains that have finished a stretch before the others."""
        done, total = self._steps(self.warmed, self.drawn) + ahead, self._steps(self.warmup, self.planned)
        left = (time.perf_counter() - self.started) * (total - done) / done
        ess, r_hat = (self._reached, self.convergence.max_r_hat) if self.convergence else (None, None)
        self.report(Progress(stage, done, total, left, ess, r_hat, self._traces() if self.drawn else {}))

    def _traces(self) -> dict[str, list[list[float]]]:
        every = math.ceil(self.drawn / _TRACE_POINTS)

        def thinned(name: str) -> np.ndarray:
            return np.array([chain.values[name][: self.drawn : every] for chain in self.chains])

        traces = {"r2": np.exp(-np.logaddexp(0, -thinned("logit_r2"))), "w": np.exp(thinned("log_variances")).sum(-1)}
        if self.model.kernel.has_range:
            traces["rho"] = self.model.design.sites.scale * np.exp(thinned("psi")[..., 0])
        return {name: values.tolist() for name, values in traces.items()}
