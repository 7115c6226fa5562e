"""Counts at many sites or regions, all simulated: `python -m benchmarks counts PART`. Times are CPU seconds."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from benchmarks.measuring import Figure, Parts, Stopwatch, alone, peak_gigabytes
from r2d2core.base.arrays import Floats
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.data.subset import subset_design
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.results.fitting import run_fit
from r2d2core.results.posterior import Posterior
from r2d2core.sampling.mixing import mixing
from r2d2core.solvers.solver import CROSSOVER_SITES, build_solver

_EFFECTIVE_DRAWS = 400
_AGREEMENT_DRAWS, _GROWTH_DRAWS = {"dense": 100, "vecchia": 300}, 100
"""Of each chain. Dense draws cost many times as much."""
_WAVES, _RANGE = 500, 0.05


def survey(sites: int, family: str = "binomial") -> tuple[ModelSpec, Design]:
    """One value at each site of a unit square, with two covariates and a field with exponential correlation."""
    rng = np.random.default_rng(sites)
    places, x = rng.random((sites, 2)), rng.standard_normal((sites, 2))
    spec = ModelSpec(response="y", family=family, covariates=("x1", "x2"))
    eta = x @ [0.6, -0.3] + 1.3 * _field(places, rng)
    y = rng.random(sites) < special.expit(eta) if family == "binomial" else rng.poisson(np.exp(eta))
    return spec, design_from_arrays(y.astype(float), x, places, raw_response=True)


def regional_counts(regions: int) -> tuple[ModelSpec, Design]:
    """Voronoi cells, which have six neighbours on average, with about eight expected cases in each."""
    from scipy.spatial import Delaunay

    rng = np.random.default_rng(regions)
    places, x, size = rng.random((regions, 2)), rng.standard_normal((regions, 2)), rng.lognormal(2, 0.6, regions)
    sides = Delaunay(places).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    y = rng.poisson(size * np.exp(x @ [0.2, -0.1] + 0.4 * _field(places, rng)))
    edges = np.unique(np.sort(sides, axis=1), axis=0).astype(np.int64)
    design = design_from_arrays(y.astype(float), x, places, size=size, edges=edges, raw_response=True)
    return ModelSpec(response="y", family="poisson", covariates=("x1", "x2"), kernel="leroux"), design


def regions() -> Iterator[Figure]:
    fit = alone(_fit, *regional_counts(3000))
    yield Figure("3,000 regions: smallest bulk or tail ESS", fit["ess"], low=_EFFECTIVE_DRAWS)
    yield Figure("seconds on one core", fit["seconds"])
    yield Figure("with the chains shared between two", fit["on_two"], high=120)


def crossover() -> Iterator[Figure]:
    for sites in (CROSSOVER_SITES // 2, CROSSOVER_SITES, 2 * CROSSOVER_SITES):
        fits = [alone(_fit, *survey(sites, "poisson"), solver=name, draws=100) for name in ("dense", "vecchia")]
        yield Figure(f"{sites} sites: dense over Vecchia seconds", fits[0]["seconds"] / fits[1]["seconds"])


def agreement() -> Iterator[Figure]:
    for family in ("poisson", "binomial"):
        dense, vecchia = (
            alone(_fit, *survey(1500, family), solver=name, draws=draws) for name, draws in _AGREEMENT_DRAWS.items()
        )
        gaps = (vecchia["summary"]["median"] - dense["summary"]["median"]).abs() / dense["summary"]["sd"]
        yield Figure(f"{family}: largest gap between medians, in posterior sds", gaps.max(), high=0.2)
        error = np.sqrt(np.pi / 2 * (1 / dense["summary"]["ess_bulk"] + 1 / vecchia["summary"]["ess_bulk"]))
        yield Figure("Monte Carlo sd of that gap", error[gaps.idxmax()])


def growth() -> Iterator[Figure]:
    """With their tuning. The runs are too short to estimate a tail ESS, so this counts the smallest bulk ESS."""
    costs = []
    for sites in (2000, 20_000):
        fit = alone(_fit, *survey(sites), draws=_GROWTH_DRAWS)
        costs.append(fit["seconds"] / fit["summary"]["ess_bulk"].min())
        yield Figure(f"{sites:,} sites of 0/1: seconds per effective draw", costs[-1])
    yield Figure("ratio", costs[1] / costs[0], high=15)


def gpboost() -> Iterator[Figure]:
    """Both methods fit 15,000 sites of 0/1, and predict 1,500 more."""
    spec, design = survey(16_500)
    held = np.arange(len(design)) < 1500
    fitted, new = subset_design(design, ~held), subset_design(design, held)
    peer, ours = alone(_gpboost, spec, fitted, new), alone(_fit, spec, fitted, new)
    yield Figure("smallest bulk or tail ESS", ours["ess"], low=_EFFECTIVE_DRAWS)
    yield Figure("seconds", ours["seconds"])
    yield Figure("GPBoost's seconds", peer["seconds"])
    yield Figure("GPBoost's held-out log loss", peer["loss"])
    yield Figure("time over GPBoost's", ours["seconds"] / peer["seconds"], high=20)
    yield Figure("held-out log loss over GPBoost's", ours["loss"] / peer["loss"], high=1)
    yield Figure("peak GB", ours["gigabytes"], high=4)


PARTS: Parts = {part.__name__: part for part in (regions, crossover, agreement, growth, gpboost)}


def _field(places: Floats, rng: np.random.Generator) -> Floats:
    """A sum of waves whose frequencies follow the exponential kernel's spectrum."""
    frequencies = rng.standard_normal((2, _WAVES)) / np.abs(rng.standard_normal(_WAVES)) / _RANGE
    return np.sqrt(2 / _WAVES) * np.cos(places @ frequencies + rng.uniform(0, 2 * np.pi, _WAVES)).sum(axis=1)


def _fit(spec: ModelSpec, design: Design, new: Design | None = None, **options: Any) -> dict[str, Any]:
    options, watch = {"target_ess": _EFFECTIVE_DRAWS} | options, Stopwatch()
    posterior = run_fit(spec, design, FitSettings(cores=1, **options), watch)
    found: dict[str, Any] = {"seconds": watch.seconds(), "on_two": watch.on_two_cores()}
    ess = min(min(mixing(values)[:2]) for values in posterior.draws.values() if np.ptp(values))
    found |= {"ess": ess, "summary": posterior.summary, "gigabytes": peak_gigabytes()}
    return found if new is None else found | {"loss": _log_loss(new, _chances(posterior, new))}


def _chances(posterior: Posterior, new: Design) -> Floats:
    model, trace = posterior.model, posterior.trace
    solver, rng = build_solver(model, posterior.settings), np.random.default_rng(0)
    mean, left = solver.conditional(trace.at_kept(trace.psi), trace.fields, new.sites)
    variances = np.exp(trace.at_kept(trace.log_variances)[:, -1:, None])
    fields = mean + np.sqrt(variances * left) * rng.standard_normal(mean.shape)
    return special.expit(build_model(model.spec, new).signal(trace.at_kept(trace.coefficients), fields)).mean(axis=0)


def _gpboost(spec: ModelSpec, design: Design, new: Design) -> dict[str, float]:
    from gpboost import GPModel

    places, new_places = (each.sites.points[each.sites.index] for each in (design, new))
    x, new_x = (build_model(spec, each).features for each in (design, new))
    started = time.process_time()
    options = {"cov_function": "exponential", "gp_approx": "vecchia", "num_neighbors": 20, "num_parallel_threads": 1}
    model = GPModel(gp_coords=places, likelihood="bernoulli_logit", **options)
    model.fit(y=design.y, X=x)
    seconds = time.process_time() - started
    predicted = model.predict(gp_coords_pred=new_places, X_pred=new_x, predict_response=True)
    return {"seconds": seconds, "loss": _log_loss(new, predicted["mu"])}


def _log_loss(new: Design, chances: Floats) -> float:
    return float(-np.log(np.where(new.y > 0, chances, 1 - chances)).mean())
