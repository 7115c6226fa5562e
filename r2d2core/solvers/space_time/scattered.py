"""Vecchia's approximation over site and time, for designs whose sites differ from one time to the next.

Each field is approximated on its own: a lasting one over the sites, and the changing one over the cells. The trend is
Markov, and so exact. The values come in this order: the trend, then site by site in the max-min order its lasting
values and its changing ones.

The fields' neighbours lie at different distances, and an incomplete factor of their joint posterior precision breaks
down. So that factor is exact, and its cost grows as the 3/2 power of the rows.
"""

from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import Sites, some_sites
from r2d2core.model.components import Model
from r2d2core.solvers.kriging import JITTER
from r2d2core.solvers.moments import Moments, prior_uses_moments
from r2d2core.solvers.residuals import Residuals, draw_residuals
from r2d2core.solvers.space_time.fields import (
    TimeCorrelations,
    Values,
    carried_over,
    cell_times,
    nugget,
    separable_kernels,
)
from r2d2core.solvers.space_time.frontal import Dissection, FrontalCholesky
from r2d2core.solvers.space_time.kriging import TimeKriging
from r2d2core.solvers.space_time.neighbours import earlier_cells
from r2d2core.solvers.space_time.plans import ScatteredPlan
from r2d2core.solvers.space_time.row_sample import SAMPLED_ROWS, RowSample
from r2d2core.solvers.sparse_fields import in_bundles
from r2d2core.solvers.vecchia.cliques import Cliques
from r2d2core.solvers.vecchia.ordering import NONE, earlier_neighbours, max_min_order
from r2d2core.solvers.vecchia.plan import VecchiaPlan
from r2d2core.solvers.vecchia.sparse import Regressions


class ScatteredSolver:
    """For each field, `nodes` has its entries of g in their order, and `parents` their neighbours among those."""

    name = VecchiaPlan.name

    def __init__(self, model: Model, neighbours: int) -> None:
        cells, sites, timeline = model.cells, model.design.sites, model.design.timeline
        assert timeline is not None and cells.parent is not None
        self.model, self.neighbours, self.kernels = model, neighbours, separable_kernels(model)
        self.times, self.nugget, settings = timeline.values, nugget(model), FitSettings(neighbours=neighbours)
        self.cost = ScatteredPlan().step_cost(model, settings)
        self.latent_costs = ScatteredPlan().latent_costs(model, settings)

        site_order, time = max_min_order(sites.points), cell_times(model)
        rank = np.argsort(site_order)[cells.parent]
        cell_order = np.lexsort((time, rank))
        self.values = _numbered(model, rank, time)
        self.nodes = [np.unique(places) for places in self.values.places]
        ranked_sites, ranked_cells = some_sites(sites, site_order), some_sites(cells, cell_order)
        near_sites = earlier_neighbours(ranked_sites.points, max(min(neighbours // 2, len(sites) - 1), 1))
        self.parents, self._supports = list[Ints](), list[Sites | None]()
        for kernel in self.kernels:
            if kernel.space is None:
                self.parents.append(np.arange(len(timeline))[:, None] - 1)
            elif kernel.course is None:
                self.parents.append(near_sites)
            else:
                self.parents.append(earlier_cells(model, ranked_cells, neighbours, kernel.course.remembers))
            self._supports.append(None if kernel.space is None else ranked_cells if kernel.course else ranked_sites)
        self.index = np.full((self.values.size, max(parents.shape[1] for parents in self.parents)), NONE)
        for nodes, parents in zip(self.nodes, self.parents, strict=True):
            self.index[nodes, : parents.shape[1]] = np.where(parents == NONE, NONE, nodes[parents])

    def __getstate__(self) -> dict:
        """The pairs are far larger than the rest, and quicker to list again than to send."""
        return {name: value for name, value in vars(self).items() if name not in ("cliques", "members", "sample")}

    def at(self, psi: Floats) -> "ScatteredCorrelations":
        return ScatteredCorrelations(self, np.array(psi, float))

    field_prior = at

    def conditional(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        return self._kriging(psi, fields, new)

    def residuals(self, psi: Floats, new: Sites, rng: np.random.Generator) -> Residuals:
        return draw_residuals(self.model, psi, new, rng, self.nugget)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        model = self.model
        notes = [
            f"A nearest-neighbour (Vecchia) approximation was used, with up to {self.neighbours} neighbours in space "
            f"and time for each of the {len(model.cells):,} pairs of a site and a time."
        ]
        if self.nugget > JITTER:
            notes.append(
                f"To keep so smooth a kernel stable, {self.nugget:.0e} of each field's variance was taken to be "
                "independent from site to site. This matters only if the noise is as small as that."
            )
        if prior_uses_moments(model) and len(model.design) > SAMPLED_ROWS:
            notes.append(
                f"The prior's scale (the mean and sd of S) was estimated from {SAMPLED_ROWS} of the rows, with an "
                f"error of about {self.sample.error():.0%} of that mean."
            )
        return tuple(notes)

    @cached_property
    def cliques(self) -> list[Cliques | None]:
        return [
            None if support is None else Cliques(support, np.arange(len(support)), parents)
            for support, parents in zip(self._supports, self.parents, strict=True)
        ]

    @cached_property
    def members(self) -> Ints:
        """The values in each row of `_Given`'s R."""
        places = self.values.places.T
        parts = [np.column_stack([np.arange(len(self.index)), self.index]), places[self.model.cells.index], places]
        width = max(part.shape[1] for part in parts)
        return np.vstack([np.pad(part, ((0, 0), (0, width - part.shape[1])), constant_values=NONE) for part in parts])

    @cached_property
    def dissection(self) -> Dissection:
        points = np.empty((self.values.size, 3))
        points[self.values.places] = np.column_stack([self.model.cells.plane, cell_times(self.model)])
        return Dissection(self.members, points)

    @cached_property
    def sample(self) -> RowSample:
        return RowSample(self.model)

    @cached_property
    def _kriging(self) -> TimeKriging:
        return TimeKriging(self.model, self.neighbours)


def _numbered(model: Model, rank: Ints, time: Ints) -> Values:
    """From the place of each cell's site in the order, and the number of its time."""
    keys = [
        np.column_stack([rank if kernel.space else 0 * rank - 1, time if kernel.course else 0 * time - 1 - f])
        for f, kernel in enumerate(separable_kernels(model))
    ]
    distinct, places = np.unique(np.vstack(keys), axis=0, return_inverse=True)
    return Values(model, places.reshape(len(keys), -1), len(distinct))


class ScatteredCorrelations(TimeCorrelations):
    def __init__(self, solver: ScatteredSolver, psi: Floats) -> None:
        self.solver, self.values, self._psi = solver, solver.values, psi

    def moments(self) -> Moments:
        return self.solver.sample.moments(self._psi)

    def colour(self, white: Floats) -> Floats:
        return in_bundles(self.prior.colour, white)

    def whiten(self, columns: Floats) -> Floats:
        return in_bundles(self.prior.whiten, columns)

    def condition(self, sds: Floats, precisions: Floats) -> "_Given":
        return _Given(self, sds, precisions)

    @cached_property
    def prior(self) -> Regressions:
        solver = self.solver
        weights, variances = np.zeros(solver.index.shape), np.empty(len(solver.index))
        for field, kernel, nodes, cliques in zip(
            solver.model.fields, solver.kernels, solver.nodes, solver.cliques, strict=True
        ):
            psi = self._psi[field.parameters]
            if cliques is None:
                weights[nodes, 0] = carried = carried_over(kernel, psi, solver.times)
                variances[nodes] = 1 - np.square(carried)
            else:
                own, variances[nodes] = cliques.regress(kernel, psi, solver.nugget)
                weights[nodes, : own.shape[1]] = own
        return Regressions(np.maximum(solver.index, 0).astype(np.uint32), weights, variances)


class _Given:
    """A = R' R. The rows of R are the prior's regressions, then the data, then an empty one for each cell."""

    def __init__(self, correlations: ScatteredCorrelations, sds: Floats, precisions: Floats) -> None:
        solver, prior = correlations.solver, correlations.prior
        self._model, size = solver.model, solver.values.size
        entries = np.zeros(solver.members.shape)
        entries[:size, 0], entries[:size, 1 : 1 + prior.weights.shape[1]] = 1, -prior.weights
        entries[:size] /= np.sqrt(prior.variances)[:, None]
        entries[size : size + len(precisions), : len(sds)] = (np.sqrt(precisions) * self._model.multipliers).T * sds
        self._factor = FrontalCholesky(solver.dissection, entries)
        self.log_determinant = self._factor.log_determinant + float(np.log(prior.variances).sum())
        self.colour, self.project = self._factor.backward, self._factor.forward

    def covariances(self) -> Floats:
        return self._factor.inverse_within(len(self._model.fields))[-len(self._model.cells) :].T
