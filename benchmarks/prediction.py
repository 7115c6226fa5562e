"""Prediction's memory, time and accuracy: `python -m benchmarks prediction`. Times are CPU times on one core."""

import contextlib
import io
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import r2d2core
from benchmarks.measuring import Figure, Parts, alone, peak_gigabytes
from r2d2core import cli
from r2d2core.base.arrays import Floats
from r2d2core.model.samples import SAMPLES

FITTED_SITES = 500
NEW_SITES = (10_000, 100_000)
LEVEL = 1.02
"""An RMSE up to this multiple of a peer's is level with it. Its own standard error is about 7%."""


def size() -> Iterator[Figure]:
    """The whole command, from reading a CSV of simulated sites to writing one, in a process of its own."""
    rng, seconds = np.random.default_rng(0), []
    data = _sites(FITTED_SITES, rng)
    correlation = np.exp(-cdist(data[["x", "y"]], data[["x", "y"]]) / 150)
    field = np.linalg.cholesky(correlation) @ rng.standard_normal(FITTED_SITES)
    data["z"] = data["a"] - data["b"] / 2 + field + rng.normal(0, 0.5, FITTED_SITES)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        spec = r2d2core.ModelSpec(response="z", coords=("x", "y"), covariates=("a", "b", "c"))
        r2d2core.fit(data, spec, draws=250, cores=1).save(folder / "run")
        for count in NEW_SITES:
            _sites(count, rng).to_csv(folder / "new.csv", index=False)
            taken, gigabytes = alone(_predict, folder)
            assert pd.read_csv(folder / "out.csv")["p_exceed"].count() == count
            seconds.append(taken)
            yield Figure(f"{count:,} new sites: CPU seconds", taken)
            yield Figure(f"{count:,} new sites: peak GB", gigabytes, high=1)
    yield Figure("time for ten times the sites, as a multiple", seconds[1] / seconds[0], high=11)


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


def _sites(count: int, rng: np.random.Generator) -> pd.DataFrame:
    values = np.column_stack([1000 * rng.random((count, 2)), rng.standard_normal((count, 3))])
    return pd.DataFrame(values, columns=["x", "y", "a", "b", "c"])


def _predict(folder: Path) -> tuple[float, float]:
    run, new, out = (str(folder / name) for name in ("run", "new.csv", "out.csv"))
    started = time.process_time()
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        status = cli.main(["predict", run, new, "--threshold", "1", "--out", out, "--overwrite"])
    assert status == 0, said.getvalue()
    return time.process_time() - started, peak_gigabytes()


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


PARTS: Parts = {"size": size, "meuse": meuse}
