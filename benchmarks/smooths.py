"""Held-out error with smooths, beside mgcv's `gam` with a spatial smooth: `python -m benchmarks.smooths [FOLDER]`.

The Meuse sample is bundled. The other files are those of the gallery, and are used if FOLDER holds them. The peer needs
R with mgcv. Both methods get the same random folds of sites, the same rows and the same planar coordinates.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import r2d2core
from benchmarks.measuring import Figure, Parts
from r2d2core.base.errors import InputError
from r2d2core.model.response_scale import TRANSFORMS
from r2d2core.tables.reading import read_table

_FOLDS, _MOST_SPATIAL_KNOTS = 5, 100
_PEER = """
suppressMessages(library(mgcv))
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[1])
for (fold in unique(rows$fold)) {
  held <- rows$fold == fold
  fit <- gam(as.formula(arguments[2]), data = rows[!held, ], method = "REML")
  new <- predict(fit, rows[held, ], se.fit = TRUE)
  rows[held, c("mean", "sd")] <- cbind(new$fit, sqrt(new$se.fit^2 + fit$sig2))
}
write.csv(rows[c("mean", "sd")], arguments[1], row.names = FALSE)
"""


@dataclass(frozen=True)
class Case:
    """`terms` is a right-hand side that both methods read alike. The response is transformed beforehand."""

    response: str
    transform: str
    terms: str
    coords: tuple[str, str]
    geographic: bool = False


CASES = {
    "meuse": Case("zinc", "log", "s(dist) + s(elev)", ("x", "y")),
    "reef_australia": Case(
        "bio_log", "none", "s(BO_sstmin) + s(log(chlomean)) + s(wave.exp)", ("SiteLongitude", "SiteLatitude"), True
    ),
    "caldeirao": Case("TOOC", "log", "s(d, k=5) + s(PH) + s(CLAY)", ("x", "y")),
    "swiss_rain": Case("rain", "sqrt", "s(altitude)", ("x_km", "y_km")),
}


def compare(name: str, folder: Path | None = None, seeds: tuple[int, ...] = (1,)) -> Iterator[Figure]:
    """Each seed draws new folds."""
    if shutil.which("Rscript") is None:
        raise InputError("The peer needs R with mgcv. On Debian, install r-cran-mgcv.")
    case = CASES[name]
    rows = _rows(case, r2d2core.sample_data(name) if folder is None else read_table(folder / f"{name}.csv").frame)
    site, observed = rows.groupby(["east", "north"]).ngroup().to_numpy(), rows["response"].to_numpy()
    for seed in seeds:
        rows["fold"] = (np.random.default_rng(seed).permutation(site.max() + 1) % _FOLDS)[site]
        ours = pd.concat(_ours(case, rows, fold, seed) for fold in range(_FOLDS)).sort_index()
        peer = _peer(case, rows, min(_MOST_SPATIAL_KNOTS, (site.max() + 1) // 3))
        errors = [float(np.sqrt(np.mean((each["mean"] - observed) ** 2))) for each in (ours, peer)]
        covered = (ours["q2.5"] <= observed) & (observed <= ours["q97.5"])
        title = f"{name}, {len(rows):,} rows, seed {seed}"
        yield Figure(f"{title}: RMSE", errors[0])
        yield Figure(f"{title}: mgcv's RMSE", errors[1])
        yield Figure(f"{title}: RMSE over mgcv's", errors[0] / errors[1], high=1)
        yield Figure(f"{title}: 95% coverage", covered.mean(), 0.92, 0.98)
        yield Figure(f"{title}: mgcv's coverage", np.mean(abs(peer["mean"] - observed) <= 1.96 * peer["sd"]))


def _rows(case: Case, frame: pd.DataFrame) -> pd.DataFrame:
    columns = r2d2core.ModelSpec(formula=f"response ~ {case.terms}").all_covariates
    frame = frame[[case.response, *case.coords, *columns]].dropna().astype(float).reset_index(drop=True)
    east, north = frame[list(case.coords)].to_numpy().T
    east = east * np.cos(np.radians(north.mean())) if case.geographic else east
    response = TRANSFORMS[case.transform](frame[case.response].to_numpy())
    return frame[list(columns)].assign(response=response, east=east, north=north)


def _ours(case: Case, rows: pd.DataFrame, fold: int, seed: int) -> pd.DataFrame:
    held, formula = rows["fold"] == fold, f"response ~ {case.terms}"
    with warnings.catch_warnings(action="ignore"):
        fit = r2d2core.fit(rows[~held], formula=formula, coords=("east", "north"), crs="planar", cores=1, seed=seed)
        if not fit.converged:
            print(f"  Fold {fold + 1} has not converged.")
        return fit.predict(rows[held]).table.set_axis(rows.index[held])


def _peer(case: Case, rows: pd.DataFrame, knots: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder) / "peer.R", Path(folder) / "rows.csv"
        script.write_text(_PEER, encoding="utf-8")
        rows.to_csv(data, index=False)
        subprocess.run(["Rscript", script, data, f"response ~ {case.terms} + s(east, north, k={knots})"], check=True)
        return pd.read_csv(data)


PARTS: Parts = {"meuse": partial(compare, "meuse", seeds=(1, 2, 3))}


def main(arguments: list[str]) -> int:
    """The arguments are the folder, and then the cases if not all are wanted."""
    folder, missed = Path(arguments[0]) if arguments else None, False
    for name in arguments[1:] or CASES:
        if name in PARTS or (folder is not None and (folder / f"{name}.csv").exists()):
            for figure in PARTS[name]() if name in PARTS else compare(name, folder):
                print(figure, flush=True)
                missed |= figure.met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
