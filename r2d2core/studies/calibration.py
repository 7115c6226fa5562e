"""Simulation-based calibration: draw parameters and data from the prior, fit, and rank the truth among the draws.

If the sampler follows the posterior, every rank is equally likely (Talts et al. 2018, arXiv:1804.06788).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.files import write_whole
from r2d2core.base.progress import Progress
from r2d2core.base.settings import FitSettings
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.results.fitting import run_fit
from r2d2core.results.posterior import Posterior
from r2d2core.studies.options import CalibrationOptions, chosen
from r2d2core.studies.replicates import Key, Outcome, replicate_rng, run_replicates
from r2d2core.studies.scenarios import SAMPLING, SCENARIOS
from r2d2core.studies.truth import Truth

DRAWS = 10
"""Kept from each fit, so that a rank is one of 0 to 10. More replicates add more power than more draws do."""
FALSE_ALARM = 0.01
"""The chance that a correct sampler fails, over all the tests of a run."""
_DEGREE = 4


@dataclass(frozen=True, eq=False)
class Calibration:
    """`ranks` has the columns scenario, replicate, quantity and rank."""

    ranks: pd.DataFrame

    @cached_property
    def tests(self) -> pd.DataFrame:
        """A row for each quantity of each scenario. `passed` allows for the number of rows (Bonferroni)."""
        grouped = self.ranks.groupby(["scenario", "quantity"], sort=False)["rank"]
        tests = grouped.agg(replicates="size", p_value=uniformity_p_value).reset_index()
        return tests.assign(passed=tests["p_value"] > FALSE_ALARM / len(tests))

    @property
    def summary(self) -> pd.DataFrame:
        """The least uniform quantity of each scenario."""
        grouped = self.tests.groupby("scenario", sort=False)["p_value"]
        worst = self.tests.loc[grouped.idxmin()].reset_index(drop=True).assign(quantities=grouped.size().to_numpy())
        return worst.rename(columns={"quantity": "worst"})[
            ["scenario", "replicates", "quantities", "worst", "p_value", "passed"]
        ]

    @property
    def passed(self) -> bool:
        return bool(self.tests["passed"].all())

    @property
    def verdict(self) -> str:
        count, failed = len(self.tests), self.tests[~self.tests["passed"]]
        limit = f"{FALSE_ALARM / count:.2g}"
        if self.passed:
            return f"Passed: none of the {count} tests of uniform ranks has a p-value below {limit}."
        return (
            f"Failed: {len(failed)} of the {count} tests of uniform ranks have a p-value below {limit}, in "
            f"{', '.join(failed['scenario'].unique())}. If more thinning does not mend that, the sampler is wrong."
        )


def run_calibration(
    out: str | PathLike[str] | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    overwrite: bool = False,
    **values: Any,
) -> Calibration:
    """Calibrate with the `CalibrationOptions` in `values`. With a folder `out` it saves as it goes, and resumes."""
    options, folder = CalibrationOptions(**values), None if out is None else Path(out)
    keys = [
        (name, number)
        for name in chosen(options.scenario, SCENARIOS, "scenario")
        for number in range(1, 1 + (options.replicates or SCENARIOS[name].replicates))
    ]
    outcomes = run_replicates(rank_truth, options, keys, folder, progress, overwrite=overwrite)
    rows = [(*key, *ranked) for key, outcome in zip(keys, outcomes, strict=True) for ranked in outcome.items()]
    found = Calibration(pd.DataFrame(rows, columns=["scenario", "replicate", "quantity", "rank"]))
    if folder is not None:
        from r2d2core.studies.rank_plot import rank_plot

        write_whole(folder / "ranks.csv", csv_bytes(found.ranks))
        write_whole(folder / "tests.csv", csv_bytes(found.tests))
        write_whole(folder / "ranks.png", rank_plot(found.ranks, found.tests, DRAWS))
    return found


def rank_truth(options: CalibrationOptions, key: Key) -> Outcome:
    """One replicate: how many draws of each quantity lie below its true value."""
    scenario, rng = SCENARIOS[key[0]], replicate_rng(options.seed, *key)
    spec, design = scenario.spec, scenario.draw_design(rng)
    truth = scenario.simulate(spec, design, rng)
    sampling = {**SAMPLING, **scenario.sampling, "chains": 1, "draws": DRAWS, "cores": 1}
    sampling |= {name: options.thinning * sampling[name] for name in ("thin", "warmup")}
    design = replace(design, y=truth.y, facts=truth.facts)
    posterior = run_fit(spec, design, FitSettings(seed=int(rng.integers(2**63)), **sampling))
    return {name: int(np.sum(draws < true)) for name, (true, draws) in _quantities(truth, posterior).items()}


def _quantities(truth: Truth, posterior: Posterior) -> dict[str, tuple[Any, Floats]]:
    """True values and draws. The likelihood is among them because the prior itself would pass on parameters alone."""
    draws, trace = {name: values[0] for name, values in posterior.draws.items()}, posterior.trace
    fixed_shares = posterior.spec.shares is not None or len(posterior.model.names) == 1
    pairs: dict[str, tuple[Any, Floats]] = {}
    for name, true in truth.parameters.items():
        if name.startswith("anisotropy_angle"):
            pairs[name] = np.sin(np.radians(2 * true)), np.sin(np.radians(2 * draws[name]))
        elif not (fixed_shares and name.startswith("phi[")):
            pairs[name] = true, draws[name]
    signals = posterior.model.signal(trace.coefficients[0], trace.fields)
    pairs["signal[1]"] = truth.signal[0], signals[:, 0]
    if truth.theta is not None:
        pairs["theta[1]"] = truth.theta[0], trace.fields[:, 0, 0]
    true_draw = {name: np.array([value]) for name, value in truth.parameters.items()}
    pairs["log_likelihood"] = truth.log_likelihood(truth.signal[None], true_draw), truth.log_likelihood(signals, draws)
    return pairs


def uniformity_p_value(ranks: Ints) -> float:
    """Neyman's smooth test: under uniformity the means of orthonormal polynomials of the rank are independent normals.

    The first four see a shift, a wrong spread, skew and wrong tails, with more power than a test on all the counts.
    """
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, DRAWS + 1), _DEGREE + 1, increasing=True))[0][:, 1:]
    sums = np.bincount(ranks, minlength=DRAWS + 1) @ basis
    return float(special.chdtrc(_DEGREE, (DRAWS + 1) * (sums @ sums) / len(ranks)))
