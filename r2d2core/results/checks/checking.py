"""`Checks`: all the checks of one fit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from r2d2core.base.progress import Progress, Reporter
from r2d2core.model.design import Design
from r2d2core.results.checks import bounds
from r2d2core.results.checks.cross_validation import cross_validate, folds_of_rows
from r2d2core.results.checks.loo import leave_one_out
from r2d2core.results.checks.replicates import replicated_histogram, replicated_zeros
from r2d2core.results.checks.scores import Scores
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.results.checks.variogram import variograms
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.draws import Draws, fitted_solver

METHODS = {"loo": "Leave-one-out", "cross_validation": "Blocked cross-validation"}

_FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 40, 400
_ZEROS_SLACK = 0.005
"""With very many rows the band is narrow, and a miss by less than this matters to no one."""
_BUDGET = 1e11
"""In the units of `Solver.cost`."""


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """`settings` are those of the cross-validation; its folds are 0 if there was none."""

    histogram: pd.DataFrame
    variogram: pd.DataFrame | None
    loo: Scores
    cross_validation: Scores | None
    settings: CheckSettings
    remarks: tuple[str, ...]
    zeros: pd.DataFrame | None = None

    @property
    def by_method(self) -> dict[str, Scores]:
        """Under the keys of `METHODS`."""
        return {name: scores for name in METHODS if (scores := getattr(self, name)) is not None}

    @property
    def scores(self) -> pd.DataFrame:
        """`method`, `score`, `value` and its standard error `se`."""
        summaries = {name: scores.summary for name, scores in self.by_method.items()}
        return pd.concat(summaries, names=["method", "score"]).reset_index()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the stem of its file's name."""
        tables = {"scores": self.scores} | {name: scores.pointwise for name, scores in self.by_method.items()}
        return tables | {
            name: table for name in ("histogram", "variogram", "zeros") if (table := getattr(self, name)) is not None
        }

    @property
    def notes(self) -> tuple[str, ...]:
        of_scores = (note for scores in self.by_method.values() for note in scores.notes)
        return (*self._of_zeros(missed=False), *of_scores, *self.remarks)

    @property
    def warnings(self) -> tuple[str, ...]:
        of_scores = (warning for scores in self.by_method.values() for warning in scores.warnings)
        return (*self._of_zeros(missed=True), *of_scores)

    def _of_zeros(self, *, missed: bool) -> tuple[str, ...]:
        """A sentence on the share of zeros, if the fit has `missed` it or has not."""
        if self.zeros is None:
            return ()
        observed, low, high = self.zeros[["observed", "q2.5", "q97.5"]].iloc[0]
        if not (observed or high) or missed == (low - _ZEROS_SLACK <= observed <= high + _ZEROS_SLACK):
            return ()
        found = f"{observed:.1%} of the rows are 0, and the fit simulates {low:.1%} to {high:.1%} (95% range)."
        advice = f" It has too {'few' if observed > high else 'many'} zeros, so compare another family or covariate."
        return (found + advice if missed else found,)

    def are_of(self, design: Design) -> bool:
        """Whether they score these rows and this response."""
        scored, observed = self.loo.pointwise, design.response.to_modelled(design.y)
        return np.array_equal(scored["row"], design.rows) and np.allclose(scored["observed"], observed)

    def covers(self, settings: CheckSettings) -> bool:
        """Whether these checks hold all that the settings ask for."""
        asked, done = ((each.folds, each.block_count, each.leave_out) for each in (settings, self.settings))
        return asked == done or not settings.folds

    def __repr__(self) -> str:
        return "\n".join(
            [self.scores.to_string(index=False, float_format="{:.4g}".format), *self.notes, *self.warnings]
        )


def run_checks(
    posterior: Posterior,
    settings: CheckSettings,
    progress: Reporter | None = None,
    earlier: Checks | None = None,
) -> Checks:
    """Whatever the `earlier` checks of this fit hold is not done again."""
    report = progress or (lambda _: None)
    if settings.folds:
        folds_of_rows(posterior.model, settings)
    checks = earlier or _without_refits(posterior, report)
    if checks.covers(settings):
        return checks
    return replace(checks, cross_validation=cross_validate(posterior, settings, report), settings=settings)


def _without_refits(posterior: Posterior, progress: Reporter) -> Checks:
    progress(Progress("Preparing"))
    solver, rng = fitted_solver(posterior), np.random.default_rng([posterior.settings.seed, 3])
    loo = leave_one_out(posterior, solver, progress)
    draws = Draws.of(posterior, int(np.clip(_BUDGET / solver.cost, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS)))
    variogram, notes = variograms(posterior, draws, solver, rng, progress)
    notes += (bounds.NOTE,) if posterior.model.facts.censored.any() else ()
    remarks = (f"The bands come from {len(draws)} simulated data sets.", *notes, *solver.notes[:1])
    histogram, zeros = replicated_histogram(draws, rng), replicated_zeros(draws, rng)
    return Checks(histogram, variogram, loo, None, CheckSettings(folds=0), remarks, zeros)
