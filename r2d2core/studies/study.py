"""The simulation study in the supplement of Yanchenko, Bondell and Reich (2023): five priors on six settings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.base.files import write_whole
from r2d2core.base.progress import Progress
from r2d2core.base.settings import FitSettings
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.results.fitting import run_fit
from r2d2core.studies.options import StudyOptions, chosen
from r2d2core.studies.replicates import Key, Outcome, replicate_rng, run_replicates

SETTINGS = {f"n{rows}-rho{rho}": (rows, rho) for rows in (100, 200) for rho in (0.1, 0.2, 0.3)}
PRIORS: dict[str, dict[str, Any]] = {"vague": {"prior": "vague"}, "pc": {"prior": "pc"}} | {
    f"r2d2-{a}-{b}": {"a": a, "b": b, "allocation": "separate"} for a, b in ((1, 1), (1, 4), (4, 1))
}
TARGETS = ("beta", "sigma2_theta", "rho", "r2")

_COVARIATES = tuple(f"x{number}" for number in range(1, 11))
_AUTOCORRELATION = 0.8
_EFFECT_SD = 0.5
"""Of each coefficient and of the spatial effect. The noise has sd 1."""


@dataclass(frozen=True, eq=False)
class Study:
    """`fits` has a row for each fit: its diagnostics, and each target's squared error and coverage."""

    fits: pd.DataFrame

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each setting, prior and target.

        `rmse` takes the root within a replicate and then the mean, as the paper describes. For a single number
        that is the mean absolute error. `pooled_rmse` takes the root last.
        """
        rows = []
        for (setting, prior), fits in self.fits.groupby(["setting", "prior"], sort=False):
            for target in TARGETS:
                squares = fits[f"squared_error[{target}]"]
                pooled = np.sqrt(squares.mean())
                rows.append(
                    {"setting": setting, "prior": prior, "target": target, "replicates": len(fits)}
                    | _mean("rmse", np.sqrt(squares))
                    | {"pooled_rmse": pooled, "pooled_rmse_se": squares.sem() / (2 * pooled)}
                    | _mean("coverage", fits[f"covered[{target}]"])
                )
        return pd.DataFrame(rows)

    @property
    def effort(self) -> str:
        """How well the fits were sampled, in a sentence or two."""
        fits = self.fits
        return (
            f"{(~fits['converged']).sum():,} of {len(fits):,} fits did not converge. A fit's smallest effective "
            f"sample size was {fits['min_ess'].median():,.0f} at the median and {fits['min_ess'].min():,.0f} at "
            f"worst; its largest R-hat was {fits['max_r_hat'].median():.3f} and {fits['max_r_hat'].max():.3f}."
        )


def run_study(
    out: str | PathLike[str] | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    overwrite: bool = False,
    **values: Any,
) -> Study:
    """Run the paper's simulation study. The keywords are the flags of `r2d2 study`.

    With a folder `out` each fit is saved as it ends, and the same call carries on after an interruption.
    """
    options, folder = StudyOptions(**values), None if out is None else Path(out)
    settings, priors = chosen(options.setting, SETTINGS, "setting"), chosen(options.prior, PRIORS, "prior")
    numbers = range(1, options.replicates + 1)
    keys = [(setting, prior, number) for number in numbers for setting in settings for prior in priors]
    outcomes = run_replicates(score_fit, options, keys, folder, progress, overwrite=overwrite)
    found = Study(pd.DataFrame(keys, columns=["setting", "prior", "replicate"]).join(pd.DataFrame(outcomes)))
    if folder is not None:
        write_whole(folder / "fits.csv", csv_bytes(found.fits))
        write_whole(folder / "study.csv", csv_bytes(found.table))
    return found


def simulate(rows: int, rho: float, rng: np.random.Generator) -> tuple[Design, dict[str, Floats]]:
    """A data set on the unit square and each target's true values. The paper gives no intercept, so it is 0."""
    lags = np.abs(np.subtract.outer(*[np.arange(len(_COVARIATES))] * 2))
    x = rng.standard_normal((rows, len(lags))) @ np.linalg.cholesky(_AUTOCORRELATION**lags).T
    places = rng.random((rows, 2))
    correlation = np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / rho)
    beta = _EFFECT_SD * rng.standard_normal(len(lags))
    signal = x @ beta + _EFFECT_SD * np.linalg.cholesky(correlation) @ rng.standard_normal(rows)
    design = design_from_arrays(rng.normal(signal), x, places, raw_response=True, raw_coordinates=True)
    explained = signal.var(ddof=1)
    truth = {"beta": beta, "sigma2_theta": _EFFECT_SD**2, "rho": rho, "r2": explained / (explained + 1)}
    return design, {target: np.atleast_1d(value) for target, value in truth.items()}


def study_spec(prior: str, rho: float) -> ModelSpec:
    """The PC prior's bounds are ten times the true spatial sd, and a tenth of the true range."""
    bounds: dict[str, Any] = {"pc_sd_ratio": 10 * _EFFECT_SD, "pc_range": rho / 10} if prior == "pc" else {}
    return ModelSpec(response="y", covariates=_COVARIATES, raw_response=True, **PRIORS[prior] | bounds)


def score_fit(options: StudyOptions, key: Key) -> Outcome:
    """One fit. All priors see the same data in a replicate."""
    setting, prior, number = key
    rows, rho = SETTINGS[setting]
    design, truth = simulate(rows, rho, replicate_rng(options.seed, setting, number))
    seed = int(replicate_rng(options.seed, *key).integers(2**63))
    effort = options.model_dump(include={"chains", "draws", "warmup", "target_ess"})
    posterior = run_fit(study_spec(prior, rho), design, FitSettings(seed=seed, cores=1, **effort))

    verdict = posterior.convergence
    outcome = {"converged": verdict.converged, "min_ess": verdict.min_ess, "max_r_hat": verdict.max_r_hat}
    for target, true in truth.items():
        names = [f"beta[{name}]" for name in _COVARIATES] if target == "beta" else [target]
        low, median, high = np.quantile([posterior.draws[name] for name in names], [0.025, 0.5, 0.975], axis=(1, 2))
        outcome[f"squared_error[{target}]"] = float(np.mean(np.square(median - true)))
        outcome[f"covered[{target}]"] = float(np.mean((low <= true) & (true <= high)))
    return outcome


def _mean(name: str, values: pd.Series) -> dict[str, float]:
    return {name: values.mean(), f"{name}_se": values.sem()}
