"""The default sampler against its peers: `python -m benchmarks speed [PART ...]`.

Each fit has a fresh process and one core, and is timed in CPU seconds from the design to the last draw.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.gallery import CASES
from benchmarks.measuring import Figure, Parts, alone, cholesky_seconds, peak_gigabytes
from r2d2core.base.settings import FitSettings
from r2d2core.model.data.build import build_design
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.design import Design
from r2d2core.model.samples import SAMPLES
from r2d2core.model.spec import ModelSpec
from r2d2core.results.fitting import run_fit
from r2d2core.tables.reading import read_table

BENCH471 = Path(__file__).with_name("bench471.csv")
"""Simulated in the shape of the paper's marine study: 471 sites, 9 covariates, 37 areas."""
BENCH471_SPEC = ModelSpec(
    response="y", coords=("east", "north"), covariates=tuple(f"x{j}" for j in range(1, 10)), groups=("area",)
)
JUDGED = ("r2", "w", "rho", "sigma2", "phi", "intercept", "beta", "nu", "anisotropy_ratio")
Problem = tuple[ModelSpec, Design]


def bench471() -> Problem:
    return BENCH471_SPEC, build_design(read_table(BENCH471), BENCH471_SPEC)


def meuse() -> Problem:
    spec = SAMPLES["meuse"].spec().replace(covariates=("dist", "elev"), groups=(), categorical=())
    return spec, build_design(SAMPLES["meuse"].read(), spec)


def simulated(rows: int, width: int, allocation: str) -> Problem:
    """Neighbouring covariates correlate at 0.8 and every third has an effect. The field's range is 0.1."""
    rng, order = np.random.default_rng([rows, width]), np.arange(width)
    places = rng.random((rows, 2))
    x = rng.standard_normal((rows, width)) @ np.linalg.cholesky(0.8 ** np.abs(order[:, None] - order)).T
    field = np.linalg.cholesky(np.exp(-cdist(places, places) / 0.1)) @ rng.standard_normal(rows)
    slopes = (order % 3 == 0) * rng.normal(0, np.sqrt(3 / width), width)
    design = design_from_arrays(x @ slopes + field + rng.standard_normal(rows), x, places)
    return ModelSpec(response="y", covariates=[part.source for part in design.columns], allocation=allocation), design


def compare(problem: Problem, draws: int, gibbs_steps: int, peer_draws: int, targets: bool = False) -> Iterator[Figure]:
    """With no `peer_draws`, PyMC would take hours; the time of one gradient then bounds what it could do."""
    ours = alone(_fit, *problem, FitSettings(draws=draws // 4, solver="dense", cores=1))
    rate = ours["ess"] / ours["seconds"]
    yield Figure(f"effective draws a second, at {draws:,} draws", rate)
    yield Figure("effective draws per draw", ours["ess"] / draws)
    yield Figure("Cholesky times per effective draw", 1 / rate / ours["cholesky"], high=1 if targets else None)
    yield Figure("peak memory, GB", ours["gigabytes"])

    settings = FitSettings(sampler="gibbs", chains=1, warmup=gibbs_steps // 5, draws=gibbs_steps * 4 // 5, cores=1)
    gibbs = alone(_fit, *problem, settings)
    yield Figure(f"gibbs: effective draws from {gibbs_steps:,} steps", gibbs["ess"])
    yield Figure("times as quick as gibbs", rate * gibbs["seconds"] / gibbs["ess"])

    from benchmarks.speed_peer import gradient_seconds, sample

    if not peer_draws:
        yield Figure("PyMC: gradients' time per effective draw of ours", 1 / rate / alone(gradient_seconds, *problem))
        return
    peer = alone(sample, *problem, peer_draws)
    yield Figure(f"PyMC: effective draws a second, at {peer_draws:,} draws", peer["ess"] / peer["seconds"])
    yield Figure("PyMC: gradients per effective draw", peer["gradients"] / peer["ess"])
    yield Figure("PyMC: peak memory, GB", peer["gigabytes"])
    gaps = [(peer[name] - ours[name]) / ours[f"sd {name}"] for name in ("w", "rho", "sigma2")]
    yield Figure("PyMC: largest gap in medians, in posterior sds", np.abs(gaps).max())
    yield Figure("times as quick as PyMC", rate * peer["seconds"] / peer["ess"], low=100 if targets else None)
    yield Figure("the same with PyMC's warm-up left out", rate * peer["sampling seconds"] / peer["ess"])


def cost() -> Iterator[Figure]:
    """At about 470 sites, over 4,000 draws. With FIELD_FILES at the gallery's folder, the Swiss rainfall too."""
    problems = {"bench471": bench471()}
    if folder := os.environ.get("FIELD_FILES"):
        spec = ModelSpec(**CASES["swiss"][1])
        problems["swiss"] = spec, build_design(read_table(Path(folder, CASES["swiss"][0])), spec)
    for name, (spec, design) in problems.items():
        fits = [alone(_fit, spec, design, FitSettings(draws=1000, cores=1, seed=seed)) for seed in (1, 2, 3)]
        units = np.array([[fit["seconds"], fit["start"]] / (fit["ess"] * fit["cholesky"]) for fit in fits])
        yield Figure(f"{name}: Cholesky times per effective draw, best seed", units[:, 0].min())
        yield Figure(f"{name}: the same, worst of three seeds", units[:, 0].max(), high=1)
        yield Figure(f"{name}: the same with the start of the process", units.sum(axis=1).max(), high=2)
        harder: dict[str, dict[str, Any]] = {
            "anisotropy": {"anisotropic": True},
            "nu estimated": {"kernel": "matern", "nu": "estimate"},
            "a varying slope": {"varying": spec.covariates[:1]},
        }
        for label, changes in harder.items():
            fit = alone(_fit, spec.replace(**changes), design, FitSettings(draws=500, cores=1))
            yield Figure(f"{name}: {label}, over 2,000 draws", fit["seconds"] / fit["ess"] / fit["cholesky"], high=10)


def waiting() -> Iterator[Figure]:
    """`r2d2 fit` with default settings on all cores, by the clock, from the command to the written run."""
    for name, file, spec in (("Meuse", SAMPLES["meuse"].path, meuse()[0]), ("bench471", BENCH471, BENCH471_SPEC)):
        seconds = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "spec.json").write_text(spec.model_dump_json(), encoding="utf-8")
                command = [sys.executable, "-m", "r2d2core", "fit", str(file), "--spec", f"{folder}/spec.json"]
                started = time.perf_counter()
                subprocess.run([*command, "--out", f"{folder}/run"], check=True, capture_output=True)
                seconds.append(time.perf_counter() - started)
        yield Figure(f"{name}: seconds of waiting, median of 3", float(np.median(seconds)))


def _fit(spec: ModelSpec, design: Design, settings: FitSettings) -> dict[str, float]:
    """The yardstick is timed just before the fit and just after it. `start` is what the process took to get here."""
    start, before, started = time.process_time(), cholesky_seconds(len(design)), time.process_time()
    summary = run_fit(spec, design, settings).summary.set_index("parameter")
    seconds, cholesky = time.process_time() - started, (before + cholesky_seconds(len(design))) / 2
    ess = summary["ess_bulk"][summary.index.str.split("[").str[0].isin(JUDGED)].min()
    results = {"seconds": seconds, "start": start, "ess": ess, "gigabytes": peak_gigabytes(), "cholesky": cholesky}
    return results | summary["median"].to_dict() | summary["sd"].add_prefix("sd ").to_dict()


PARTS: Parts = {
    "cost": cost,
    "bench471": lambda: compare(bench471(), 4000, 5000, 300, targets=True),
    "n155": lambda: compare(meuse(), 4000, 10_000, 500),
    "n1000": lambda: compare(simulated(1000, 9, "pooled"), 4000, 1000, 0),
    "n2000": lambda: compare(simulated(2000, 9, "pooled"), 1000, 250, 0),
    "p10": lambda: compare(simulated(471, 10, "separate"), 4000, 3000, 0),
    "p50": lambda: compare(simulated(471, 50, "separate"), 4000, 3000, 0),
    "waiting": waiting,
}
