"""Leave-one-out without refitting.

Given the variances and the kernel, the response is jointly normal with a precision Q, so y_i given the other rows has
the mean y_i - (Q y)_i / Q_ii and the variance 1 / Q_ii. Every effect is integrated out in that, which leaves importance
sampling only the few remaining parameters to correct (Bürkner, Gabry and Vehtari, 2021).

The other families are not normal, and neither is the response under the exact construction. There the same identity is
applied to each draw's linear predictor, and the row's likelihood is integrated over the normal that results.

Each row has its own noise variance. A censored row takes part through a draw of its value, and its own importance
ratio is one over the probability of its bound.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from r2d2core.base.arrays import Floats
from r2d2core.base.executor import open_executor
from r2d2core.base.progress import Progress, Reporter
from r2d2core.base.settings import FitSettings
from r2d2core.base.text import counted, name_rows
from r2d2core.priors.r2_family import r2_family
from r2d2core.results.checks.bounds import completed_response
from r2d2core.results.checks.scores import Scores, score_rows, with_column
from r2d2core.results.chunks import chunks
from r2d2core.results.importance import largest_trusted_k, smooth_weights
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.draws import Draws
from r2d2core.results.prediction.mixtures import Normals, observations
from r2d2core.solvers.solver import Solver

_FEWEST_DRAWS, _MOST_DRAWS = 100, 1000
_BUDGET = 5e11
_COST_OF_STARTING_WORKERS = 1e11
"""Both in the units of `Solver.cost`."""
_DRAWS_PER_TASK = 10
_ROWS_AT_ONCE = 2000
_NUGGET = 1e-6
"""Stands in for the noise of a linear predictor that has none, as a part of its variance."""
_EVEN = 0.8
"""Weights that keep this part of the draws' effective number have no tail to speak of, and their k is noise."""


def leave_one_out(posterior: Posterior, solver: Solver, progress: Reporter) -> Scores:
    """Scores of each row under the posterior without it."""
    model, rows = posterior.model, len(posterior.design)
    affordable = min(_BUDGET / solver.cost, 2e7 / rows)
    draws = Draws.of(posterior, int(np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS)))
    means, variances, log_prior_ratios = _conditionals(_Shared(draws, solver), posterior.settings, progress)

    response, parts, uneven = model.design.response, [], np.zeros(rows, bool)
    for chunk in chunks(rows, _ROWS_AT_ONCE):
        progress(Progress("Scoring the rows", chunk.start, rows))
        some = np.arange(chunk.start, chunk.stop)
        normals = Normals(response.to_modelled(means[:, some]), response.scale**2 * variances[:, some])
        y = response.to_modelled(model.design.y[some])
        if model.design.facts is None:
            log_likelihoods = observations(draws.family, normals, model.size[some]).log_densities(y)
        else:
            log_likelihoods = model.facts.take(some).log_likelihood(y, normals.means, normals.variances)
        log_ratios = log_prior_ratios[:, some] - log_likelihoods
        by_row, pareto_k = zip(*map(smooth_weights, log_ratios.T), strict=True)
        weights = np.column_stack(by_row)
        uneven[some] = len(draws) * np.square(weights).sum(axis=0) > 1 / _EVEN
        scored = score_rows(model, some, Normals(normals.means, normals.variances, weights), draws.family)
        parts.append(with_column(scored, "pareto_k", pareto_k))
    table = pd.concat(parts)

    limit = largest_trusted_k(len(draws))
    doubtful = table["row"][~(table["pareto_k"] <= limit) & uneven].to_numpy()
    warning = (
        f"Leave-one-out is unreliable for {counted(len(doubtful), 'row')} of {rows:,} (Pareto k above {limit:.2g}): "
        f"{name_rows(doubtful)}. Look for outliers there; if they are many, rely on cross-validation."
    )
    note = f"Leave-one-out is by Pareto-smoothed importance sampling of {len(draws):,} draws."
    return Scores(table, (note,), (warning,) if len(doubtful) else ())


@dataclass(frozen=True, eq=False)
class _Shared:
    draws: Draws
    solver: Solver


def _conditionals(shared: _Shared, settings: FitSettings, progress: Reporter) -> Floats:
    count = len(shared.draws)
    tasks = [range(count)[chunk] for chunk in chunks(count, _DRAWS_PER_TASK)]
    found = np.empty((3, count, len(shared.draws.model.design)))
    width = 1 if count * shared.solver.cost < _COST_OF_STARTING_WORKERS else len(tasks)
    progress(Progress("Leaving each row out", 0, count))
    with open_executor(settings, shared, width) as executor:
        for task, values in zip(tasks, executor.map(_some_conditionals, tasks), strict=True):
            found[:, task.start : task.stop] = values
            progress(Progress("Leaving each row out", task.stop, count))
    return found


def _some_conditionals(shared: _Shared, numbers: range) -> Floats:
    return np.stack([row_conditionals(shared.draws, shared.solver, number) for number in numbers], axis=1)


def row_conditionals(draws: Draws, solver: Solver, number: int) -> Floats:
    """(3, rows) for one draw: each row's mean and variance given the others, and its log prior ratio.

    That is the log of the prior without the row over the prior with it: a term of the row's log importance ratio,
    which is 0 unless the prior depends on the realised signal.
    """
    model, scatter = draws.model, draws.scatter[number]
    exact = model.prior.takes_belief and model.spec.construction == "exact"
    if model.family.conjugate and not exact:
        y = completed_response(draws, number, np.random.default_rng([5, number]))
        relative = None if model.design.facts is None else model.facts.noise(scatter) / scatter
        mean, variance = _given_the_rest(draws, solver, number, y, scatter, relative)
        return np.array([mean, variance, np.zeros_like(mean)])
    signal = model.signal(draws.coefficients[number], draws.fields[number].astype(float))
    nugget = _NUGGET * (signal.var() + _NUGGET * scatter + _NUGGET**2)
    if not exact:
        mean, variance = _given_the_rest(draws, solver, number, signal, max(scatter, nugget))
        return np.array([mean, variance, np.zeros_like(mean)])
    # The exact construction weighs the effects by g(log variance of the signal), which loses the row too.
    mean, variance = _given_the_rest(draws, solver, number, signal, nugget)
    count, squares, log_g = len(signal), np.square(signal - signal.mean()), r2_family(model.spec).log_density_logit
    without = np.maximum(squares.sum() - squares * count / (count - 1), 1e-300) / (count - 2)
    unit = draws.sigma2[number]
    log_prior_ratio = log_g(np.log(without / unit)) - log_g(np.log(squares.sum() / (count - 1) / unit))
    return np.array([mean, variance + model.facts.noise(scatter), log_prior_ratio])


def _given_the_rest(
    draws: Draws, solver: Solver, number: int, values: Floats, noise: float, relative: Floats | None = None
) -> tuple[Floats, Floats]:
    """For values with the covariance noise * M + F D F', where F holds the features, by Woodbury's identity.

    M has each row's `relative` noise on its diagonal, or else 1.
    """
    model, low = draws.model, len(draws.model.low_rank)
    variances, width = draws.variances[number] / noise, model.shared_width
    factor = solver.at(draws.psi[number]).factor(variances[low:], relative)
    prior = variances[:low] @ model.loadings[:, :width]
    prior[0] = model.spec.intercept_variance / noise
    features, centred = model.features[:, :width] * np.sqrt(prior), values - model.spec.intercept_mean
    solved = factor.solve(features)
    lower = linalg.cholesky(np.eye(width) + features.T @ solved, lower=True)
    correction = linalg.solve_triangular(lower, solved.T, lower=True)
    diagonal = factor.precision_diagonal() - np.square(correction).sum(axis=0)
    # A row is never less certain than under the prior. An approximate diagonal could otherwise say so.
    alone = variances[low:] @ np.square(model.multipliers) + np.square(features).sum(axis=1)
    alone += 1 if relative is None else relative
    diagonal = np.maximum(diagonal, 1 / alone)
    product = factor.solve(centred) - (correction @ centred) @ correction
    return values - product / diagonal, noise / diagonal
