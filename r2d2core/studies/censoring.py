"""A slope estimated from simulated data with 40% below a detection limit: by a censored fit, and by substitution."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.files import write_whole
from r2d2core.base.progress import Progress
from r2d2core.base.settings import FitSettings
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.model.data.build import build_design
from r2d2core.model.spec import ModelSpec
from r2d2core.results.fitting import run_fit
from r2d2core.studies.options import CensoringOptions
from r2d2core.studies.replicates import Key, Outcome, replicate_rng, run_replicates
from r2d2core.tables.reading import read_table

SLOPE, CENSORED = 1.0, 0.4
METHODS = {
    "uncensored": "The true values, which no laboratory gave",
    "censored": "Bounds (--censored)",
    "half": "Half the limit",
    "limit": "The limit",
}
_FIELD_SD, _RANGE, _NOISE_SD = 0.8, 0.2, 0.5


def run_censoring(
    out: str | PathLike[str] | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    overwrite: bool = False,
    **values: Any,
) -> pd.DataFrame:
    """A row for each method: the slope's bias and RMSE, and the coverage and width of its 95% interval."""
    options, folder = CensoringOptions(**values), None if out is None else Path(out)
    keys = [(method, number) for number in range(1, options.replicates + 1) for method in METHODS]
    outcomes = run_replicates(estimate_slope, options, keys, folder, progress, overwrite=overwrite)
    fits = pd.DataFrame(keys, columns=["method", "replicate"]).join(pd.DataFrame(outcomes))
    scored = fits.assign(
        error=fits["median"] - SLOPE,
        covered=(fits["low"] <= SLOPE) & (fits["high"] >= SLOPE),
        width=fits["high"] - fits["low"],
    )
    table = scored.groupby("method", sort=False, as_index=False).agg(
        bias=("error", "mean"),
        bias_se=("error", "sem"),
        rmse=("error", lambda errors: np.sqrt(np.square(errors).mean())),
        coverage=("covered", "mean"),
        coverage_se=("covered", "sem"),
        width=("width", "mean"),
    )
    if folder is not None:
        write_whole(folder / "fits.csv", csv_bytes(fits))
        write_whole(folder / "censoring.csv", csv_bytes(table))
    return table


def simulate(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """A log-normal concentration on the unit square, with a column for each of `METHODS`."""
    places, x = rng.random((rows, 2)), rng.standard_normal(rows)
    correlation = np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / _RANGE)
    field = _FIELD_SD * np.linalg.cholesky(correlation) @ rng.standard_normal(rows)
    values = np.exp(rng.normal(SLOPE * x + field, _NOISE_SD))
    limit = float(np.quantile(values, CENSORED))
    reported = {
        "uncensored": values,
        "censored": [f"<{limit!r}" if value < limit else repr(value) for value in values.tolist()],
        "half": np.where(values < limit, limit / 2, values),
        "limit": np.maximum(values, limit),
    }
    return pd.DataFrame({"east": places[:, 0], "north": places[:, 1], "x": x} | reported)


def estimate_slope(options: CensoringOptions, key: Key) -> Outcome:
    """One fit under the default priors. All methods see the same data in a replicate."""
    method, number = key
    table = read_table(simulate(options.rows, replicate_rng(options.seed, number)))
    model: dict[str, Any] = {"transform": "log", "coords": ("east", "north"), "crs": "planar", "covariates": "x"}
    spec = ModelSpec(response=method, censored=method == "censored", **model)
    seed = int(replicate_rng(options.seed, *key).integers(2**63))
    posterior = run_fit(spec, build_design(table, spec), FitSettings(seed=seed, cores=1, chains=1, draws=options.draws))
    quantiles = np.quantile(posterior.draws["beta[x]"], [0.025, 0.5, 0.975])
    return dict(zip(("low", "median", "high"), quantiles.tolist(), strict=True))
