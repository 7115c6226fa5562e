"""Prediction's memory, time and accuracy: `python -m benchmarks prediction`."""

import contextlib
import math
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import r2d2core
from benchmarks.measuring import Cost, Figure, Parts, alone, run_command
from benchmarks.prediction_gaps import gaps
from benchmarks.prediction_raster import raster
from r2d2core.base.arrays import Floats
from r2d2core.model.samples import SAMPLES
from r2d2core.present.plots.surfaces import prediction_layers, prediction_map
from r2d2core.results.prediction.coarse import coarse_plan
from r2d2core.results.prediction.predicting import plan_prediction, run_prediction
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.tables.reading import read_table

FITTED_SITES, SIDE = 470, 1000
CELLS = (10_000, 100_000)
MODELS: dict[str, tuple[dict[str, Any], float]] = {
    "usual": ({}, 10),
    "anisotropic": ({"anisotropic": True}, 60),
    "estimated nu": ({"kernel": "matern", "nu": "estimate"}, 60),
}
"""The settings of each, and its target in seconds for the most cells."""
LEVEL = 1.02
"""An RMSE up to this multiple of a peer's is level with it. Its own standard error is about 7%."""


def size() -> Iterator[Figure]:
    """The usual model: the whole command, from reading a CSV of cells to writing one, and the app's rough map."""
    with _fitted("usual") as folder:
        few, many = (_timed(folder, count) for count in CELLS)
        yield from _figures(f"{CELLS[0]:,} cells", few)
        yield from _figures(f"{CELLS[1]:,} cells", many, MODELS["usual"][1])
        yield Figure("CPU seconds for ten times the cells, as a multiple", many.seconds / few.seconds, high=12)
        yield Figure("the rough map: CPU seconds", alone(_rough_map, folder), high=2)


def kernels() -> Iterator[Figure]:
    """The same, for kernels with more parameters than the range."""
    for name, (_, most) in list(MODELS.items())[1:]:
        with _fitted(name) as folder:
            yield from _figures(f"{name}, {CELLS[-1]:,} cells", _timed(folder, CELLS[-1]), most)
            yield Figure(f"{name}, the rough map: CPU seconds", alone(_rough_map, folder), high=2)


def meuse() -> Iterator[Figure]:
    """log(zinc) on distance and flooding, cross-validated beside two peers with the same folds and covariates."""
    fit = r2d2core.fit(SAMPLES["meuse"].path, SAMPLES["meuse"].spec(), cores=1)
    design = fit.posterior.design
    places, trend = design.sites.coordinates[design.sites.index], fit.posterior.model.features
    for name, blocks in (("blocked folds", None), ("scattered folds", len(design))):
        scores = fit.check(blocks=blocks, cores=1).cross_validation
        assert scores is not None
        folds, y = scores.pointwise["fold"].to_numpy(), scores.pointwise["observed"].to_numpy()
        ours = scores.summary["value"]
        yield Figure(f"{name}: RMSE", ours["rmse"])
        yield Figure(f"{name}: coverage of 95% intervals", ours["coverage"])
        for peer, predict in (("GPBoost", _gpboost), ("PyKrige", _pykrige)):
            errors = np.concatenate(
                [y[folds == fold] - predict(places, trend, y, folds != fold) for fold in np.unique(folds)]
            )
            theirs = float(np.sqrt(np.mean(errors**2)))
            yield Figure(f"{name}: RMSE of {peer}", theirs)
            yield Figure(f"{name}: ours over {peer}'s", ours["rmse"] / theirs, high=LEVEL)


@contextlib.contextmanager
def _fitted(model: str) -> Iterator[Path]:
    """A folder with a run on simulated sites. Its predictions have the cores that its fit had."""
    rng = np.random.default_rng(0)
    data = _with_covariates(SIDE * rng.random((FITTED_SITES, 2)), rng)
    correlation = np.exp(-cdist(data[["x", "y"]], data[["x", "y"]]) / 150)
    field = np.linalg.cholesky(correlation) @ rng.standard_normal(FITTED_SITES)
    data["z"] = data["a"] - data["b"] / 2 + field + rng.normal(0, 0.5, FITTED_SITES)
    spec = r2d2core.ModelSpec(response="z", coords=("x", "y"), covariates=("a", "b", "c"), **MODELS[model][0])
    with tempfile.TemporaryDirectory() as name:
        with warnings.catch_warnings(action="ignore"):
            r2d2core.fit(data, spec, draws=250, cores=2).save(Path(name, "run"))
        yield Path(name)


def _with_covariates(places: Floats, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(np.hstack([places, rng.standard_normal((len(places), 3))]), columns=["x", "y", "a", "b", "c"])


def _timed(folder: Path, count: int) -> Cost:
    across = math.isqrt(count - 1) + 1
    cells = (np.column_stack(np.divmod(np.arange(count), across)) + 0.5) * SIDE / across
    _with_covariates(cells, np.random.default_rng(1)).to_csv(folder / "new.csv", index=False)
    run, new, out = (str(folder / name) for name in ("run", "new.csv", "out.csv"))
    measured = alone(run_command, ["predict", run, new, "--threshold", "1", "--out", out, "--overwrite"])
    assert pd.read_csv(folder / "out.csv", usecols=["p_exceed"])["p_exceed"].count() == count
    return measured


def _figures(name: str, cost: Cost, most: float | None = None) -> Iterator[Figure]:
    """The targets are for two free cores."""
    yield Figure(f"{name}: CPU seconds", cost.seconds)
    yield Figure(f"{name}: seconds by the clock", cost.elapsed, high=most)
    yield Figure(f"{name}: peak GB", cost.gigabytes, high=1)


def _rough_map(folder: Path) -> float:
    """What the Predict page does between the click and its two figures: both plans, the prediction and the drawing."""
    fit, table, settings = r2d2core.load(folder / "run"), read_table(folder / "new.csv"), PredictSettings(threshold=1)
    started = time.process_time()
    for _ in ("to admit the job", "for the map"):
        plan = plan_prediction(fit.posterior.model, fit.table, settings, table)
    assert (rough := coarse_plan(plan)) is not None
    prediction = run_prediction(fit.posterior, rough, cores=1)
    for layer in list(prediction_layers(prediction).values())[:2]:
        prediction_map(prediction, layer, height=400).to_json()
    return time.process_time() - started


def _gpboost(places: Floats, trend: Floats, y: Floats, known: np.ndarray) -> Floats:
    """Universal kriging with an exponential covariance and a nugget, by maximum likelihood."""
    import gpboost

    model = gpboost.GPModel(gp_coords=places[known], cov_function="exponential", num_parallel_threads=1)
    model.fit(y=y[known], X=trend[known])
    return model.predict(gp_coords_pred=places[~known], X_pred=trend[~known])["mu"]


def _pykrige(places: Floats, trend: Floats, y: Floats, known: np.ndarray) -> Floats:
    """Regression kriging: least squares, then an exponential variogram fitted to the residuals."""
    from pykrige import OrdinaryKriging

    fitted = trend @ np.linalg.lstsq(trend[known], y[known])[0]
    model = OrdinaryKriging(*places[known].T, (y - fitted)[known], variogram_model="exponential", nlags=15, weight=True)
    return fitted[~known] + np.asarray(model.execute("points", *places[~known].T)[0])


PARTS: Parts = {part.__name__: part for part in (size, kernels, raster, gaps, meuse)}
