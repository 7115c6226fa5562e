"""Real records over time: `python -m benchmarks records FOLDER [ozone glasgow]`.

FOLDER holds the files that docs/benchmarks.md lists, which belong to others and are not in this repository.
"""

import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

import r2d2core
from benchmarks.measuring import Figure
from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.geo.sites import build_sites

_WEATHER, _PLACE, _HELD_OUT = ["cMAXTMP", "WDSP", "RH"], ["Longitude", "Latitude"], 8
_GLASGOW = {"jsa": 0.067, "price": -0.194, "pm10": 0.033}
"""The medians in the vignette of CARBayesST, whose lag-one correlation is 0.76."""


def records(folder: Path, names: Sequence[str], seeds: Sequence[int]) -> Iterator[Figure]:
    cases = {"ozone": ("ny_ozone.csv", _ozone), "glasgow": ("glasgow.csv", _glasgow)}
    for name in names or cases:
        if name not in cases or not (folder / cases[name][0]).is_file():
            raise InputError(f"'{folder}' has no file for '{name}'. The cases are {', '.join(cases)}.")
        for seed in seeds:
            yield from cases[name][1](folder / cases[name][0], seed)


def _fit(data: Any, **settings: Any) -> tuple[r2d2core.Fit, float]:
    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return r2d2core.fit(data, cores=1, **settings), time.process_time() - started


def _ozone(file: Path, seed: int) -> Iterator[Figure]:
    """The seed also picks the stations that are held out."""
    table = pd.read_csv(file).dropna()
    held = table["s.index"].isin(np.random.default_rng(seed).choice(table["s.index"].unique(), _HELD_OUT, False))
    fit, seconds = _fit(table[~held], response="o8hrmax", coords=_PLACE, covariates=_WEATHER, time="date", seed=seed)
    observed, found = table["o8hrmax"][held].to_numpy(), fit.predict(table[held]).table
    ours, *theirs = (_rmse(observed - each) for each in (found["mean"], *_daily_kriging(table, held.to_numpy())))
    inside = (found["q2.5"] <= observed) & (observed <= found["q97.5"])
    yield Figure(f"ozone, seed {seed}: processor seconds", seconds)
    yield Figure(f"ozone, seed {seed}: held-out RMSE", ours)
    yield Figure(f"ozone, seed {seed}: over that of daily universal kriging", ours / theirs[0], high=1)
    yield Figure(f"ozone, seed {seed}: over that of daily ordinary kriging", ours / theirs[1], high=1)
    yield Figure(f"ozone, seed {seed}: coverage of 95% intervals", inside.mean())


def _rmse(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _daily_kriging(table: pd.DataFrame, held: np.ndarray) -> Iterator[Floats]:
    """With the covariates, then without. Each day has its own coefficients, variance, range and nugget, by REML."""
    sites, y = build_sites(table[_PLACE].to_numpy(), geographic=True), table["o8hrmax"].to_numpy()
    for x in (np.column_stack([np.ones(len(y)), table[_WEATHER]]), np.ones((len(y), 1))):
        predicted = np.empty(len(y))
        for rows in table.groupby("date").indices.values():
            points = sites.points[sites.index[rows]]
            predicted[rows] = _krige(np.linalg.norm(points[:, None] - points, axis=2), x[rows], y[rows], ~held[rows])
        yield predicted[held]


def _krige(distances: Floats, x: Floats, y: Floats, seen: np.ndarray) -> Floats:
    def solved(logs: Floats) -> tuple[float, Floats]:
        across = np.exp(-distances[:, seen] / np.exp(logs[0]))
        precision = np.linalg.inv(across[seen] + np.exp(logs[1]) * np.eye(seen.sum()))
        information = x[seen].T @ precision @ x[seen]
        trend = x @ np.linalg.solve(information, x[seen].T @ precision @ y[seen])
        weights = precision @ (y - trend)[seen]
        loss = (seen.sum() - x.shape[1]) * np.log((y - trend)[seen] @ weights)
        return loss + np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1], trend + across @ weights

    best = optimize.minimize(lambda logs: solved(logs)[0], [-1.0, -1.0], bounds=[(-4, 2), (-6, 4)])
    return solved(best.x)[1]


def _glasgow(file: Path, seed: int) -> Iterator[Figure]:
    """The published model has the changing field alone, so a difference is measured in our posterior sds."""
    regions = {"regions": file.with_name("glasgow_zones.zip"), "key": "IZ", "kernel": "leroux", "time": "year"}
    counts = {"response": "observed", "family": "poisson", "exposure": "expected", "covariates": list(_GLASGOW)}
    fit, seconds = _fit(file, seed=seed, **regions, **counts)
    yield Figure(f"glasgow, seed {seed}: processor seconds", seconds)
    yield Figure(f"glasgow, seed {seed}: smallest bulk ESS", fit.posterior.convergence.min_ess, low=400)
    for name, published in _GLASGOW.items():
        median, sd = fit.summary.loc[f"beta[{name}]", ["median", "sd"]]
        yield Figure(f"glasgow, seed {seed}: {name} (published {published})", median)
        yield Figure(f"glasgow, seed {seed}: {name}, less the published, in sds", (median - published) / sd, -2, 2)
    yield Figure(f"glasgow, seed {seed}: lag-one correlation", np.exp(-1 / fit.summary.loc["tau", "median"]))
