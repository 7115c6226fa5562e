"""The cost of a model with time, on simulated stations: `python -m benchmarks over_time`."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.measuring import Figure, Parts, alone, cholesky_seconds, peak_gigabytes
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.design import Design
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.spec import ModelSpec
from r2d2core.model.timeline import Timeline
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.collapsed.marginal import Marginal
from r2d2core.solvers.solver import build_solver
from r2d2core.tables.times import TimeScale

STATIONS, DAYS, MISSING = 150, 90, 0.05
SPEC = ModelSpec(response="y", covariates=("x1", "x2", "x3"), time="day")
_CORES, _YARDSTICK = 2, 1000


def simulated_stations(days: int) -> Design:
    """A range of a fifth of the area, a lag-one correlation of 0.7, and noise with a quarter of a field's variance."""
    rng = np.random.default_rng(0)
    places = rng.random((STATIONS, 2))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.2))
    series = rng.standard_normal((days, STATIONS + 1))
    for day in range(1, days):
        series[day] = 0.7 * series[day - 1] + np.sqrt(1 - 0.7**2) * series[day]
    field = (series[:, 1:] + rng.standard_normal(STATIONS)) @ root.T + series[:, :1]
    day_of, site = np.nonzero(rng.random(field.shape) > MISSING)
    x = rng.standard_normal((len(site), 3))
    y = field[day_of, site] + x @ [0.5, -0.3, 0.0] + 0.5 * rng.standard_normal(len(site))
    return replace(design_from_arrays(y, x, places[site]), timeline=Timeline.of("day", TimeScale(), 1.0 * day_of))


def _whole_fit() -> tuple[float, float, float, float]:
    design, started = simulated_stations(DAYS), time.process_time()
    found = run_fit(SPEC, design, FitSettings(cores=1)).convergence
    return time.process_time() - started, found.min_ess, peak_gigabytes(), cholesky_seconds(_YARDSTICK)


def fit() -> Iterator[Figure]:
    seconds, effective, gigabytes, yardstick = alone(_whole_fit)
    yield Figure("smallest bulk ESS", effective, low=400)
    yield Figure("processor seconds", seconds, high=_CORES * 120)
    yield Figure(f"in Cholesky factorisations of {_YARDSTICK:,} rows", seconds / yardstick)
    yield Figure("peak memory on one core, GB", gigabytes, high=2)


def _step_seconds(days: int) -> float:
    """One node of the lattice: the factorisation, the moments, and two draws of the effects."""
    model = build_model(SPEC, simulated_stations(days))
    marginal, timings = Marginal(model, build_solver(model, FitSettings())), []
    z = np.tile(np.append(np.zeros(marginal.first_psi), KernelPrior(model).median), (2, 1))
    for _ in range(4):
        started = time.process_time()
        work = marginal.work(marginal.spatial_parameters(z[0], 1.0))
        assert work is not None
        marginal.draw_effects(z, marginal.prior.layout.offsets, work, np.random.default_rng(0))
        timings.append(time.process_time() - started)
        del work
    return float(np.median(timings[1:]))


def growth() -> Iterator[Figure]:
    short, long = (alone(_step_seconds, days) for days in (DAYS, 10 * DAYS))
    yield Figure(f"seconds for a factorisation and two draws, {DAYS} days", short)
    yield Figure("ten times the days, as a multiple of that", long / short, high=15)


PARTS: Parts = {"fit": fit, "growth": growth}
