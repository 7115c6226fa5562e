"""Models with time, on real data: `python -m benchmarks repeated FOLDER [CASE ...]`.

FOLDER holds ny_ozone.csv, and glasgow.csv with glasgow_zones.zip, which belong to others and are not in this
repository. Each fit has the default priors, on one core. That of Glasgow stops at 400 effective draws.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, optimize

import r2d2core
from benchmarks.measuring import Figure
from r2d2core.base.errors import InputError
from r2d2core.geo.sites import build_sites

_FOLDS = 4
_WEATHER, _PLACE = ["cMAXTMP", "WDSP", "RH"], ("Longitude", "Latitude")
_CARBAYESST = {"jsa": 0.067, "price": -0.194, "pm10": 0.033}
_LAG_ONE = 0.76
"""Both from the vignette of CARBayesST, whose model is one AR(1) Leroux field, with no lasting field and no trend."""


def repeated(folder: Path, names: Sequence[str], seeds: Sequence[int]) -> Iterator[Figure]:
    if unknown := set(names) - set(CASES):
        raise InputError(f"There is no case '{unknown.pop()}'. Choose from {', '.join(CASES)}.")
    for name in names or CASES:
        yield from CASES[name](folder, seeds[0])


def _ozone(folder: Path, seed: int, *, covariates: list[str]) -> Iterator[Figure]:
    """Each station is held out once, on all its days, in random folds."""
    rows = pd.read_csv(folder / "ny_ozone.csv").dropna().reset_index(drop=True)
    sites, observed = build_sites(rows[list(_PLACE)].to_numpy(), geographic=True), rows["o8hrmax"]
    rows["fold"] = (np.random.default_rng(seed).permutation(len(sites)) % _FOLDS)[sites.index]
    model: dict[str, Any] = {"response": "o8hrmax", "covariates": covariates, "coords": _PLACE, "time": "date"}
    parts = []
    for _, held in rows.groupby("fold"):
        fit = r2d2core.fit(rows.drop(held.index), **model, cores=1, seed=seed)
        parts.append(fit.predict(held).table.set_axis(held.index))
    ours = pd.concat(parts).sort_index()
    squares = np.square(ours["mean"] - observed)
    yield Figure(f"{len(rows):,} rows at {len(sites)} stations: RMSE", np.sqrt(squares.mean()))
    yield Figure("95% coverage", observed.between(ours["q2.5"], ours["q97.5"]).mean())
    for name, known in {"ordinary kriging": [], "kriging with the covariates": _WEATHER}.items():
        theirs = np.square(_kriged_daily(rows, sites.points[sites.index], known) - observed)
        yield Figure(f"{name}, each day alone: RMSE", np.sqrt(theirs.mean()))
        yield Figure("ours over that", np.sqrt(squares.mean() / theirs.mean()), high=1)
        yield Figure("stations that we predict better", ((squares - theirs).groupby(sites.index).sum() < 0).sum())


def _kriged_daily(rows: pd.DataFrame, points: np.ndarray, covariates: list[str]) -> np.ndarray:
    x, y = np.column_stack([np.ones(len(rows)), rows[covariates]]), rows["o8hrmax"].to_numpy()
    folds, predicted = rows["fold"].to_numpy(), np.empty(len(rows))
    for day in rows.groupby("date").indices.values():
        distances = np.linalg.norm(points[day, None] - points[day], axis=2)
        for fold in np.unique(folds[day]):
            held = folds[day] == fold
            predicted[day[held]] = _kriged(distances, x[day], y[day], held)
    return predicted


def _kriged(distances: np.ndarray, x: np.ndarray, y: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Universal kriging, with the range and the nugget of an exponential covariance estimated by REML."""

    def solved(logs: np.ndarray) -> tuple[float, np.ndarray]:
        correlation = np.exp(-distances / np.exp(logs[0]))
        lower = np.linalg.cholesky(correlation[np.ix_(~held, ~held)] + np.exp(logs[1]) * np.eye((~held).sum()))
        columns = np.column_stack([y[~held], x[~held], correlation[np.ix_(~held, held)]])
        response, features, across = np.split(
            linalg.solve_triangular(lower, columns, lower=True), [1, 1 + x.shape[1]], axis=1
        )
        beta = np.linalg.lstsq(features, response)[0]
        residuals = response - features @ beta
        deviance = (len(lower) - x.shape[1]) * np.log(np.square(residuals).sum())
        deviance += 2 * np.log(lower.diagonal()).sum() + np.linalg.slogdet(features.T @ features)[1]
        return deviance, (x[held] @ beta + across.T @ residuals)[:, 0]

    searches = (
        optimize.minimize(lambda logs: solved(logs)[0], start, bounds=[(-4, 2), (-7, 4)])
        for start in ([-2.0, -2.0], [0.0, 0.0])
    )
    return solved(min(searches, key=lambda found: found.fun).x)[1]


def _glasgow(folder: Path, seed: int) -> Iterator[Figure]:
    """The models differ, so the target is that each published coefficient lies in our 95% interval."""
    model: dict[str, Any] = {"response": "observed", "exposure": "expected", "covariates": list(_CARBAYESST)}
    model |= {"family": "poisson", "kernel": "leroux", "time": "year", "target_ess": 400}
    started = time.process_time()
    fit = r2d2core.fit(
        folder / "glasgow.csv", regions=folder / "glasgow_zones.zip", key="IZ", **model, cores=1, seed=seed
    )
    yield Figure(f"{len(fit.sites):,} region-years: processor seconds", time.process_time() - started)
    yield Figure("smallest bulk ESS", fit.posterior.convergence.min_ess, low=400)
    yield Figure("largest R-hat", fit.posterior.convergence.max_r_hat, high=1.01)
    for name, theirs in _CARBAYESST.items():
        low, median, high = fit.summary.loc[f"beta[{name}]", ["q2.5", "median", "q97.5"]]
        yield Figure(f"CARBayesST's {name}, beside our median of {median:.3g}", theirs, round(low, 3), round(high, 3))
    lasting, changing, tau = (fit.draws[name] for name in ("phi[spatial]", "phi[space_time]", "tau"))
    low, median, high = np.quantile((lasting + changing * np.exp(-1 / tau)) / (lasting + changing), [0.025, 0.5, 0.975])
    yield Figure(f"lag-one correlation of both fields ({low:.2f} to {high:.2f}; theirs {_LAG_ONE})", median)


CASES: dict[str, Callable[[Path, int], Iterator[Figure]]] = {
    "ozone": partial(_ozone, covariates=_WEATHER),
    "ozone-alone": partial(_ozone, covariates=[]),
    "glasgow": _glasgow,
}
