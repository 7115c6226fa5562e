"""Area totals: their time and memory, and how often their intervals hold the truth. `python -m benchmarks areas`.

Times are CPU times on one core. All data are simulated.
"""

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

import r2d2core
from benchmarks.measuring import Figure, Parts, alone, run_command
from r2d2core.base.arrays import Floats

FITTED_SITES, DISTRICTS, SIDE = 470, 50, 1000.0
COLUMNS_AND_ROWS = ((100, 100), (400, 250))
SURVEYS, SURVEYED = 60, 60
_NOISE_SD = 0.6


def size() -> Iterator[Figure]:
    """The whole command with its 1,000 draws and a threshold, from reading the files to writing one."""
    rng, seconds = np.random.default_rng(0), []
    data = pd.DataFrame(SIDE * rng.random((FITTED_SITES, 2)), columns=["x", "y"]).pipe(_with_covariate)
    data["z"] = np.exp(rng.normal(_signal(data, rng), _NOISE_SD))
    outline, seeds = shapely.box(0, 0, SIDE, SIDE), shapely.multipoints(SIDE * rng.random((DISTRICTS, 2)))
    districts = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=outline)), outline)
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = Path(name)
        _fit(data, transform="log", chains=4).save(folder / "run")
        geopandas.GeoSeries(districts).to_file(folder / "districts.gpkg")
        arguments = ["areas", folder / "run", folder / "districts.gpkg"]
        arguments += ["--grid", folder / "cells.csv", "--out", folder / "out.csv"]
        for columns, rows in COLUMNS_AND_ROWS:
            _cells(columns, rows).to_csv(folder / "cells.csv", index=False)
            cost = alone(run_command, [*map(str, arguments), "--threshold", "3", "--overwrite"])
            assert np.isclose(pd.read_csv(folder / "out.csv")["area"].sum(), SIDE**2)
            seconds.append(cost.seconds)
            yield Figure(f"{columns * rows:,} cells: CPU seconds", cost.seconds, high=60)
            yield Figure(f"{columns * rows:,} cells: peak GB", cost.gigabytes, high=2)
    yield Figure("time for ten times the cells, as a multiple", seconds[1] / seconds[0], high=12)


def coverage(family: str) -> Iterator[Figure]:
    """Each survey has a fresh surface and a fit of its own. The bounds are three standard errors."""
    cells, ranks = _cells(20, 20), []
    quarter = ((cells["x"] < SIDE / 2) & (cells["y"] < SIDE / 2)).to_numpy()
    areas = geopandas.GeoDataFrame(geometry=list(shapely.box(0, 0, [SIDE, SIDE / 2], [SIDE, SIDE / 2])))
    for seed in range(SURVEYS):
        signal = _signal(cells, rng := np.random.default_rng(seed))
        data, expected = cells.iloc[sampled := rng.choice(len(cells), SURVEYED, replace=False)].copy(), np.exp(signal)
        own: dict[str, Any] = {"family": family}
        if family == "poisson":
            data["z"] = rng.poisson(expected[sampled])
        else:
            data["z"], own["transform"] = np.exp(rng.normal(signal[sampled], _NOISE_SD)), "log"
            expected *= np.exp(_NOISE_SD**2 / 2)
        with warnings.catch_warnings(action="ignore"):
            totals = _fit(data, chains=1, seed=seed, **own).areas(areas, grid=cells, seed=seed).totals
        ranks.append((totals < SIDE**2 / len(cells) * np.array([expected.sum(), expected[quarter].sum()])).mean(axis=0))
    for name, rank in zip(("whole area", "a quarter"), np.transpose(ranks), strict=True):
        for words, level, found in (
            ("in the 95% interval", 0.95, np.abs(rank - 0.5) < 0.475),
            ("in the 50% interval", 0.5, np.abs(rank - 0.5) < 0.25),
            ("below the median", 0.5, rank < 0.5),
        ):
            error = 3 * np.sqrt(level * (1 - level) / SURVEYS)
            low, high = np.round([level - error, level + error], 2).clip(0, 1)
            yield Figure(f"{name}: truth {words}", found.mean(), low, high)


def _with_covariate(places: pd.DataFrame) -> pd.DataFrame:
    return places.assign(a=np.sin(places["x"] / 70) + np.cos(places["y"] / 110))


def _cells(columns: int, rows: int) -> pd.DataFrame:
    x, y = np.meshgrid(*((np.arange(count) + 0.5) * SIDE / count for count in (columns, rows)))
    return _with_covariate(pd.DataFrame({"x": x.ravel(), "y": y.ravel()}))


def _signal(places: pd.DataFrame, rng: np.random.Generator) -> Floats:
    correlation = np.exp(-cdist(places[["x", "y"]], places[["x", "y"]]) / 150)
    return 1 + 0.5 * places["a"].to_numpy() + 0.7 * np.linalg.cholesky(correlation) @ rng.standard_normal(len(places))


def _fit(data: pd.DataFrame, **settings: Any) -> r2d2core.Fit:
    return r2d2core.fit(data, response="z", coords=("x", "y"), covariates="a", draws=250, cores=1, **settings)


PARTS: Parts = {"size": size, "log": partial(coverage, "gaussian"), "counts": partial(coverage, "poisson")}
