"""Where to sample next: sites chosen one at a time, each where it takes most from a variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg, special

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.progress import Progress, Reporter
from r2d2core.base.text import counted, percent, quote
from r2d2core.geo.overlap import points_in
from r2d2core.geo.sites import Sites, sites_like
from r2d2core.model.components import Model
from r2d2core.results.areas.covariance import predictor_covariance, row_noise, thinned, typical
from r2d2core.results.areas.cover import Cover, build_cover
from r2d2core.results.areas.expected import expected_response
from r2d2core.results.areas.files import PlacedTable
from r2d2core.results.areas.settings import ProposalSettings
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.draws import Draws, Rows, fitted_solver
from r2d2core.results.prediction.result import format_obstacle
from r2d2core.tables.table import Table

_DRAWS = 100
"""For the expected response in each cell, which only weights the cells."""
_RANDOM_DESIGNS = 200
_STEP = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Proposal(PlacedTable):
    """What `Fit.propose` returns. `chosen` has the sites in order, and `surface` has every candidate."""

    model: Model
    settings: ProposalSettings
    chosen: pd.DataFrame
    surface: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each site. Its `gain` is the share of the variance that it and those before it would remove."""
        return self.chosen

    @cached_property
    def sites(self) -> Sites:
        return sites_like(self.model.design.sites, self.chosen.iloc[:, 1:3].to_numpy(float))

    @property
    def subject(self) -> str:
        response = self.model.design.response
        if self.settings.goal == "total":
            return f"the variance of the total of {response.name}"
        return f"the average variance of {self.model.family.predictor_words(response.label)}"

    @property
    def verdict(self) -> str:
        """The expected gain beside that of random sites, in a sentence or two."""
        last, count = self.chosen.iloc[-1], len(self.chosen)
        low, high = (_share(last[f"random_{end}"]) for end in ("q2.5", "q97.5"))
        return (
            f"{counted(count, 'new site')} would cut {self.subject} by about {_share(last['gain'])}. As many at random "
            f"would cut it by {_share(last['random_mean'])} (from {low} to {high} in 95% of tries)."
        )

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *self.notes, *self.warnings, repr(self.table)])


@dataclass(frozen=True, eq=False)
class ProposalPlan:
    """A request that has passed every check. The candidates are the rows `kept` of the cover, and stand for `pool`.

    offered: which of them can be chosen. A cell that a boundary cuts counts, but its centre may be no place to sample.
    """

    settings: ProposalSettings
    cover: Cover
    kept: Ints
    pool: Ints
    offered: np.ndarray

    def require_format(self, file_format: str) -> None:
        """Refuse, before the work is done, a format that the result could not be saved in."""
        if reason := format_obstacle(file_format, self.cover.rows.sites, None):
            raise InputError(reason)


def plan_proposal(
    model: Model, fitted: Table, settings: ProposalSettings, polygons: Table | None = None, grid: Table | None = None
) -> ProposalPlan:
    """It raises every `InputError` that the request can cause."""
    if not model.design.sites.located:
        raise InputError("This fit has no coordinates, so no sites can be proposed. Fit it with coordinates.")
    cover = build_cover(model, fitted, settings, polygons, grid, last=True)
    if not cover.rows.sites.located:
        raise InputError(f"{quote(cover.cells.table.name)} has no coordinates, so it offers no sites. Add them.")
    if not cover.weights.sum() > 0:
        raise InputError("The weights are 0 in every cell, so no site would help. Choose other weights.")
    kept, pool = thinned(cover.rows.sites.points[cover.rows.sites.index])
    offered = np.ones(len(kept), bool)
    if cover.polygons is not None and cover.cells.owner is None:
        inside = points_in(cover.polygons, cover.cells.centres, model.design.sites.geographic)[1]
        offered = np.isin(cover.cells.cell[cover.places[kept]], inside)
    if settings.sites > offered.sum():
        raise InputError(
            f"{settings.sites:,} sites cannot be chosen from {counted(offered.sum(), 'cell')}. Ask for fewer sites, or "
            "use a finer grid."
        )
    return ProposalPlan(settings, cover, kept, pool, offered)


def run_proposal(posterior: Posterior, plan: ProposalPlan, progress: Reporter | None = None) -> Proposal:
    model, settings, cover, report = posterior.model, plan.settings, plan.cover, progress or (lambda _: None)
    report(Progress("Preparing"))
    draw, rows = typical(Draws.of(posterior, len(posterior.trace.kept))), cover.rows.take(plan.kept)
    eta, slopes, unseen = _expectations(posterior, rows)
    covariance, notes = predictor_covariance(posterior, draw, rows)
    size = float(np.median(model.size))
    noise = row_noise(draw, eta, np.full(len(rows), size)) + unseen
    weights = np.bincount(plan.pool, cover.weights.sum(axis=0)).astype(float)
    goal = Total(weights * slopes) if settings.goal == "total" else Average(weights)

    report(Progress("Trying random sites"))
    rng, ground = np.random.default_rng(settings.seed), cover.cells.ground[cover.cells.cell[cover.places]]
    chances = plan.offered * (np.bincount(plan.pool, ground) + 1e-12 * ground.max())
    designs = (rng.choice(len(rows), settings.sites, False, chances / chances.sum()) for _ in range(_RANDOM_DESIGNS))
    random = np.array([gains(covariance, noise, goal, design) for design in designs])
    sds = model.design.response.scale * np.sqrt(covariance.diagonal().clip(0))
    report(Progress("Choosing sites"))
    chosen = greedy(covariance, noise, goal, settings.sites, plan.offered)

    table, centres = cover.cells.table, cover.cells.new.coordinates[cover.places[plan.kept]]
    results = {"gain": gains(covariance, noise, goal, chosen), "random_mean": random.mean(axis=0)}
    results |= dict(zip(("random_q2.5", "random_q97.5"), np.quantile(random, [0.025, 0.975], axis=0), strict=True))
    places = cover.places[plan.kept[chosen]]
    results |= {"sd": sds[chosen], "row": table.rows[places], "flags": cover.cells.new.flags[places]}
    names = model.design.sites.names
    own = table.frame.iloc[places].reset_index(drop=True).drop(columns=list(names), errors="ignore")
    found = pd.concat([pd.DataFrame(centres[chosen], columns=list(names)), pd.DataFrame(results), own], axis=1)
    found.insert(0, "order", np.arange(1, len(chosen) + 1), allow_duplicates=True)
    found.columns = _told_apart(list(found.columns), {"order": 0} | {name: 3 + at for at, name in enumerate(results)})

    if column := model.family.size_column(model.spec):
        notes.append(f"Each new site is taken to have the median {quote(column)} of the fit, {size:g}.")
    if (periods := cover.cells.periods).name is not None:
        notes.append(f"The sites and the gain are for {periods.name} {periods.labels[0]}, the latest time.")
    if len(rows) < len(cover.rows):
        notes.append(f"An even selection of {len(rows):,} of the {len(cover.rows):,} cells stands for them all.")
    notes.append("The gains take the variances and the range as known, at their posterior medians.")
    provisional = ["The fit has not converged, so this proposal is provisional."][: not posterior.convergence.converged]
    surface = pd.DataFrame({"east": centres[:, 0], "north": centres[:, 1], "sd": sds, "order": 0})
    surface.loc[chosen, "order"] = np.arange(1, len(chosen) + 1)
    return Proposal(model, settings, found, surface, (*cover.notes, *notes), (*cover.warnings, *provisional))


@dataclass(frozen=True, eq=False)
class Average:
    """The weighted sum of the cells' variances."""

    weights: Floats

    def variance(self, covariance: Floats) -> float:
        return float(self.weights @ covariance.diagonal())

    def removed(self, factors: Floats) -> Floats:
        """For each row f of `factors`, by how much the variance falls when f f' is taken from the covariance."""
        return np.einsum("ij,ij,j->i", factors, factors, self.weights)


class Total(Average):
    """The variance of the weighted sum of the cells."""

    def variance(self, covariance: Floats) -> float:
        return float(self.weights @ covariance @ self.weights)

    def removed(self, factors: Floats) -> Floats:
        return np.square(factors @ self.weights)


def greedy(covariance: Floats, noise: Floats, goal: Average, count: int, offered: np.ndarray) -> Ints:
    """The cells in the order of choice. None is taken twice."""
    left, chosen = covariance.copy(), list[int]()
    for _ in range(count):
        spread = left.diagonal().clip(0) + noise
        worth = np.where(offered, goal.removed(left) / spread, -np.inf)
        worth[chosen] = -np.inf
        chosen.append(best := int(worth.argmax()))
        factor = left[best] / np.sqrt(spread[best])
        left = linalg.blas.dger(-1.0, factor, factor, a=left.T, overwrite_a=True).T
    return np.array(chosen)


def gains(covariance: Floats, noise: Floats, goal: Average, design: Ints) -> Floats:
    """The share of the variance that the first cell of `design` removes, the first two, and so on."""
    among = covariance[np.ix_(design, design)] + np.diag(noise[design])
    factors = linalg.solve_triangular(np.linalg.cholesky(among), covariance[design], lower=True, check_finite=False)
    return np.cumsum(goal.removed(factors)) / goal.variance(covariance)


def _expectations(posterior: Posterior, rows: Rows) -> tuple[Floats, Floats, Floats]:
    """On the working scale: each row's predictor, its response's slope in that, and the variance of unseen groups."""
    draws, solver, response = Draws.of(posterior, _DRAWS), fitted_solver(posterior), posterior.design.response
    eta, slopes, unseen = np.zeros((3, len(rows)))
    for chunk in draws.chunks(len(rows), solver):
        signal = draws.at(rows.take(chunk), solver).signal
        eta[chunk] = (signal.mean - response.centre) / response.scale
        step, rng = _STEP * response.scale, np.random.default_rng(0)
        values = signal.means + np.sqrt(signal.variances) * _balanced(len(draws), rng)[:, None]
        slopes[chunk] = (expected_response(draws, values + step) - expected_response(draws, values - step)).mean(axis=0)
    for number, part in enumerate(posterior.model.low_rank):
        unseen += np.median(draws.variances[:, number]) * part.term.at_rows(part, draws.coefficients[:1], rows)[1]
    return eta, slopes / np.abs(slopes).max(), unseen


def _balanced(count: int, rng: np.random.Generator) -> Floats:
    """Evenly spaced normal quantiles in a random order. All rows share them, so that chance favours no row."""
    return special.ndtri(rng.permutation((np.arange(count) + 0.5) / count))


def _told_apart(names: list[str], ours: dict[str, int]) -> list[str]:
    """A column of the user's that is named like a result gets a suffix."""
    return [name if ours.get(name, at) == at else f"{name} (column)" for at, name in enumerate(names)]


def _share(fraction: float) -> str:
    return f"{fraction:.1%}" if 0.001 <= fraction < 0.1 else percent(fraction)
