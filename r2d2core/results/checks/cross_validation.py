"""Blocked k-fold cross-validation: a whole refit for each fold, on the executor."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Ints
from r2d2core.base.errors import InputError
from r2d2core.base.executor import open_executor
from r2d2core.base.progress import Progress, Reporter
from r2d2core.base.settings import FitSettings
from r2d2core.base.text import listing
from r2d2core.model.components import Model
from r2d2core.model.data.subset import subset_design
from r2d2core.model.timeline import at_times
from r2d2core.results.checks.folds import assign_folds, block_count
from r2d2core.results.checks.scores import Scores, score_rows, with_column
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.results.checks.time_folds import folds_of_times, run_count
from r2d2core.results.fitting import run_fit
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.draws import Draws, Rows
from r2d2core.results.prediction.pieces import pieces
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.sampling.diagnostics import USABLE_ESS
from r2d2core.solvers.solver import build_solver

_FEWEST_FITTED_ROWS = 4


@dataclass(frozen=True, eq=False)
class _Shared:
    model: Model
    settings: FitSettings
    folds: Ints


def folds_of_rows(model: Model, settings: CheckSettings) -> Ints:
    """Each row's fold. Raises the `InputError` that cross-validation would, before any work."""
    if not model.kernel.can_leave_out_sites:
        raise InputError("A correlation matrix cannot be refitted to some of its rows. Set folds to 0 to skip that.")
    if settings.leave_out == "times":
        folds = folds_of_times(model.design.timeline, settings)
    else:
        folds = assign_folds(model.design.sites, settings)[model.design.sites.index]
    if len(folds) - np.bincount(folds).max() < _FEWEST_FITTED_ROWS:
        raise InputError(f"{settings.folds} folds leave too few rows to fit. Use more folds, or 0 to skip them.")
    return folds


def cross_validate(posterior: Posterior, settings: CheckSettings, progress: Reporter) -> Scores:
    """Scores of each row under a fit that saw none of its fold."""
    model, fitted = posterior.model, posterior.settings
    # Without a fold, stations may no longer be stations, or the reverse.
    solver = posterior.info.solver if model.design.timeline is None else fitted.solver
    each = fitted.replace(cores=1, scheduler=None, solver=solver, target_ess=min(fitted.target_ess, USABLE_ESS))
    shared, numbers = _Shared(model, each, folds_of_rows(model, settings)), range(1, settings.folds + 1)
    parts, unconverged = [], []
    progress(Progress("Refitting without each fold", 0, settings.folds))
    with open_executor(fitted, shared, settings.folds) as executor:
        for fold, (part, converged) in zip(numbers, executor.map(_score_fold, numbers), strict=True):
            parts.append(with_column(part, "fold", fold))
            unconverged += [] if converged else [fold]
            progress(Progress("Refitting without each fold", fold, settings.folds))

    sites = model.design.sites
    made_of = f"{block_count(sites, settings):,} blocks of neighbouring sites" if sites.located else "random rows"
    if (timeline := model.design.timeline) is not None and settings.leave_out == "times":
        made_of = f"{run_count(timeline, settings):,} runs of consecutive times"
    note = f"Cross-validation refitted the model for each of {settings.folds} folds, made of {made_of}."
    warning = (
        f"Not every refit converged (fold {listing(unconverged)}), so these scores are rough. Fit with more draws."
    )
    return Scores(pd.concat(parts).sort_index(), (note,), (warning,) if unconverged else ())


def _score_fold(shared: _Shared, fold: int) -> tuple[pd.DataFrame, bool]:
    """A group or a region that loses all its rows keeps its place in the model, and is drawn like any other."""
    model, design, held_out = shared.model, shared.model.design, np.flatnonzero(shared.folds == fold)
    training = subset_design(design, shared.folds != fold, keep_sites=not model.kernel.reaches_new_sites)
    try:
        posterior = run_fit(model.spec, training, shared.settings)
    except InputError as error:
        raise InputError(f"The model cannot be fitted without fold {fold}. {error}") from None
    codes = np.array([group.codes for group in design.groups], np.int64).reshape(-1, len(design)).T
    sites = design.sites if design.timeline is None else at_times(design.sites, design.timeline.of_rows)
    rows = Rows(design.x, codes, sites, model.size, design.sites.index).take(held_out)
    draws, solver = Draws.of(posterior, PredictSettings().draws), build_solver(posterior.model, shared.settings)
    facts = model.facts.take(held_out)
    parts = [
        score_rows(
            model, held_out[chunk], draws.at(rows.take(chunk), solver, facts.take(chunk)).scattered, draws.family
        )
        for chunk in pieces(draws, rows, solver)
    ]
    return pd.concat(parts), posterior.convergence.converged
