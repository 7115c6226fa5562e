"""Counts beside PyMC with nutpie, for speed and agreement: `python -m benchmarks.counts [FILE] [--response COL ...]`.

Without a file it simulates a Poisson and a binomial survey. Both samplers are timed in CPU seconds, over all chains.
"""

import argparse
import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import cdist

from benchmarks import counts_scale
from benchmarks.measuring import Figure, Parts
from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.executor import using_threads
from r2d2core.base.settings import FitSettings
from r2d2core.model.data.build import build_design
from r2d2core.model.spec import ModelSpec
from r2d2core.priors.count_prior import CountPrior
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.mixing import mixing
from r2d2core.tables.reading import read_table
from r2d2core.tables.table import Table

KNOWN_FILES: tuple[dict[str, Any], ...] = (
    {"response": "val", "exposure": "units.m", "coords": ("x", "y")},
    {
        "response": "Pf",
        "trials": "Ex",
        "coords": ("Long", "Lat"),
        "covariates": ("EVI", "Temperature", "Precipitation", "ITN"),
    },
)
"""The roles in the Rongelap radiation survey and the 2015 Tanzania malaria survey, known by their columns."""
_LARGE_COUNT = 20
_LEVELS = (0.1, 0.5, 0.9)


def compare(
    table: Table,
    roles: dict[str, Any],
    form: str = "auto",
    chains: int = 4,
    warmup: int = 400,
    draws: int = 1000,
    seed: int = 1,
) -> Iterator[Figure]:
    """Our whole default fit, prior and tuning included, against the peer's `chains` of `draws`."""
    from benchmarks.counts_peer import run_peer

    spec = ModelSpec(**{"family": "binomial" if "trials" in roles else "poisson"} | roles)
    design = build_design(table, spec)
    run_fit(spec.replace(kernel="none", overdispersion=True), design, FitSettings(cores=1, draws=10))  # loads modules
    started = time.process_time()
    posterior = run_fit(spec, design, FitSettings(cores=1, seed=seed))
    seconds, model, trace = time.process_time() - started, posterior.model, posterior.trace
    speed = posterior.convergence.min_ess / seconds
    yield Figure("CPU seconds", seconds)
    yield Figure("smallest bulk ESS", posterior.convergence.min_ess)
    yield Figure("ESS per second", speed)

    centred = np.median(design.y) >= _LARGE_COUNT if form == "auto" else form == "centred"
    with using_threads(1):
        peer = run_peer(model, CountPrior(model).w, bool(centred), chains, warmup, draws, seed)
    ess, name = min(mixing(values)[0] for values in peer.draws.values()), "centred" if centred else "non-centred"
    yield Figure(f"nutpie, {name}: CPU seconds without compiling", peer.seconds)
    yield Figure("nutpie: smallest bulk ESS, enough to compare with", ess, low=100)
    yield Figure("nutpie: gradients", peer.gradients)
    yield Figure("nutpie: divergences", peer.divergences)
    yield Figure("nutpie: ESS per second", ess / peer.seconds)
    yield Figure("ratio of ESS per second", speed * peer.seconds / ess, low=10)
    yield Figure("ratio if nutpie's warm-up were free", speed * peer.seconds * peer.share_after_warmup / ess)

    for parameter, theirs in peer.draws.items():
        yield Figure(f"median of {parameter}", float(np.median(posterior.draws[parameter])))
        yield Figure("  by nutpie", float(np.median(theirs)))
    gaps = [
        quantile_gap(posterior.draws[name], theirs, level) for name, theirs in peer.draws.items() for level in _LEVELS
    ]
    yield Figure(f"largest gap of {len(gaps)} quantiles, in Monte Carlo errors", max(gaps), high=3.7)
    etas = model.signal(trace.at_kept(trace.coefficients), trace.fields).reshape(len(trace.psi), -1, len(design))
    gaps = [quantile_gap(etas[..., row], peer.eta[..., row], 0.5) for row in range(len(design))]
    yield Figure("largest gap of the rows' median eta, in Monte Carlo errors", max(gaps), high=4.5)


def quantile_gap(ours: Floats, theirs: Floats, level: float) -> float:
    """How differently two sets of (chains, draws) fall about their pooled quantile, in standard errors."""
    cut = np.quantile(np.concatenate([ours.ravel(), theirs.ravel()]), level)
    below = [(values <= cut).astype(float) for values in (ours, theirs)]
    error = np.sqrt(sum(level * (1 - level) / mixing(values)[0] for values in below))
    return float(abs(below[0].mean() - below[1].mean()) / error)


def simulated(family: str, **options: Any) -> Iterator[Figure]:
    """Large counts at 157 sites, or prevalences with many zeros and four covariates at 387."""
    rng, poisson = np.random.default_rng(1), family == "poisson"
    places = rng.random((157 if poisson else 387, 2))
    field = np.linalg.cholesky(np.exp(-cdist(places, places) / 0.05)) @ rng.standard_normal(len(places))
    frame = pd.DataFrame(1000 * places, columns=["east", "north"])
    roles: dict[str, Any] = {"response": "count", "coords": ("east", "north")}
    if poisson:
        frame["size"] = 100 * rng.integers(2, 8, len(frame))
        frame["count"], roles["exposure"] = rng.poisson(frame["size"] * np.exp(1.8 + 0.55 * field)), "size"
    else:
        roles |= {"trials": "size", "covariates": ["x1", "x2", "x3", "x4"]}
        frame[roles["covariates"]] = x = rng.standard_normal((len(frame), 4))
        frame["size"] = rng.integers(3, 26, len(frame))
        frame["count"] = rng.binomial(frame["size"], special.expit(-3.5 + x @ [0.6, 0.4, 0, -0.2] + 2 * field))
    return compare(read_table(frame), roles, **options)


_FAMILIES = ("poisson", "binomial")
PARTS: Parts = {family: partial(simulated, family) for family in _FAMILIES}
PARTS |= counts_scale.PARTS


def main(arguments: Sequence[str] | None = None) -> int:
    """Print each figure as it comes. The status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.counts", description="Counts beside PyMC with nutpie.")
    parser.add_argument("file", nargs="?", type=Path, help="a table; default: two simulated surveys")
    for role in ("response", "exposure", "trials"):
        parser.add_argument(f"--{role}", metavar="COL")
    parser.add_argument("--coords", nargs=2, metavar="COL")
    parser.add_argument("--covariate", dest="covariates", action="append", metavar="COL")
    parser.add_argument(
        "--form", choices=("auto", "centred", "non-centred"), default="auto", help="of the peer's field"
    )
    parser.add_argument("--chains", type=int, default=4, help="of the peer")
    parser.add_argument("--warmup", type=int, default=400, help="of the peer, per chain")
    parser.add_argument("--draws", type=int, default=1000, help="of the peer, per chain")
    parser.add_argument("--seed", type=int, default=1)
    given = vars(parser.parse_args(arguments))
    file, options = given.pop("file"), {name: given.pop(name) for name in ("form", "chains", "warmup", "draws", "seed")}
    missed = False
    try:
        if file is None:
            runs = {f"simulated {family}": simulated(family, **options) for family in _FAMILIES}
        else:
            table = read_table(file)
            runs = {file.name: compare(table, _roles(table, given), **options)}
        for title, figures in runs.items():
            print(f"\n{title}", flush=True)
            for figure in figures:
                print(f"  {figure}", flush=True)
                missed |= figure.met is False
    except ModuleNotFoundError as error:
        parser.error(f'The peer {error.name} is not installed. Run: pip install -e ".[bench]"')
    except InputError as error:
        parser.error(str(error))
    return int(missed)


def _roles(table: Table, given: dict[str, Any]) -> dict[str, Any]:
    roles = {name: value for name, value in given.items() if value is not None}
    known = [each for each in KNOWN_FILES if {each["response"], *each["coords"]} <= set(table.columns)]
    if "response" not in roles and not known:
        raise InputError("Name the counts with --response, and give --exposure or --trials.")
    return roles if "response" in roles else known[0] | roles


if __name__ == "__main__":
    sys.exit(main())
