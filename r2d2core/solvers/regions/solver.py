"""The solver for a `MarkovKernel`. It fits the same model as the dense one.

The kernel is the inverse of a sparse R, scaled to a unit diagonal. So its precision is S R S, where S holds the roots
of the diagonal of R^-1, which R's Cholesky factor gives without the rest of the inverse.
"""

from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.solvers.moments import Moments, low_rank_moments, prior_uses_moments
from r2d2core.solvers.regions.cholesky import Pattern, SparseCholesky
from r2d2core.solvers.regions.plan import SAMPLED_ROWS, MarkovKernel, RegionPlan
from r2d2core.solvers.residuals import Residuals
from r2d2core.solvers.sparse_fields import Nodes, SparseCorrelations, in_bundles


class RegionSolver:
    name = RegionPlan.name

    def __init__(self, model: Model) -> None:
        assert isinstance(model.kernel, MarkovKernel)
        self.model, self.kernel, fields = model, model.kernel, len(model.fields)
        self.pattern = Pattern(len(model.design.sites), self.kernel.edges, fields)
        self.nodes, self.cost = Nodes(model, self.pattern.node), RegionPlan().step_cost(model)
        self.latent_costs = RegionPlan().latent_costs(model)
        places, by_node = self.nodes.places, self.nodes.places[:, self.nodes.site]
        self.diagonals = self.pattern.find(places, places)
        self.links = self.pattern.find(*(places[:, end] for end in self.kernel.edges.T))
        self.within_site = self.pattern.find(by_node[:, None], by_node[None])
        # The sample is part of the model, not of a chain, so it does not follow the run's seed.
        self.sampled = np.random.default_rng(0).permutation(len(model.design))[:SAMPLED_ROWS]

    @cached_property
    def notes(self) -> tuple[str, ...]:
        model = self.model
        if not prior_uses_moments(model) or len(self.sampled) == len(model.design):
            return ()
        prior = KernelPrior(model)
        terms = [self.at(prior.median + steps * prior.sd).sampled_products().sum(axis=(0, 1)) for steps in (-2, 0, 2)]
        error = max(each.std() / each.mean() for each in terms) / np.sqrt(len(self.sampled)) / 2
        return (
            f"The sd of S, which enters the prior's scale, was estimated from {len(self.sampled)} of the "
            f"{len(model.design):,} rows, with an error of about {max(error, 0.001):.1%}.",
        )

    @cached_property
    def low_rank(self) -> Moments:
        return low_rank_moments(self.model)

    def at(self, psi: Floats) -> "RegionCorrelations":
        return RegionCorrelations(self, np.array(psi, float))

    field_prior = at

    def conditional(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        if len(new):
            self.model.kernel.require_own_sites(Pairs.table(self.model.design.sites, new), "A kernel for regions")
        return np.zeros((*fields.shape[:2], 0)), np.zeros((*fields.shape[:2], 0))

    def residuals(self, psi: Floats, new: Sites, rng: np.random.Generator) -> Residuals:
        return Residuals(())


class RegionCorrelations(SparseCorrelations):
    def __init__(self, solver: RegionSolver, psi: Floats) -> None:
        self.nodes, self._solver, self._psi = solver.nodes, solver, psi

    @property
    def prior(self) -> SparseCholesky:
        return self._scaled[1]

    def condition(self, added: Floats) -> "_Given":
        precision = self._scaled[0].copy()
        precision[self._solver.within_site] += added
        return _Given(self._solver, self.prior, SparseCholesky.of(self._solver.pattern, precision))

    def moments(self) -> Moments:
        """Exact, but for the products of the fields with each other, whose sum over the rows is sampled."""
        model, rows = self._solver.model, len(self._solver.model.design)
        columns = np.column_stack([np.ones(rows), (model.features - model.features.mean(axis=0))[:, 1:]])
        forms = np.einsum("fij,ij->fj", self._times(columns), columns)
        traces = np.square(model.multipliers).sum(axis=1) - forms[:, 0] / rows
        products = np.hstack([forms[:, 1:] @ model.loadings[:, 1:].T, rows * self.sampled_products().mean(axis=-1)])
        products = np.maximum(products, 0) / (rows - 1) ** 2
        return self._solver.low_rank.with_fields(np.maximum(traces, 0) / (rows - 1), products)

    def sampled_products(self) -> Floats:
        """(fields, fields, sampled rows): the products of those rows of the doubly centred kernels."""
        rows, sampled = len(self._solver.model.design), self._solver.sampled
        picks = np.full((rows, len(sampled)), -1 / rows)
        picks[sampled, np.arange(len(sampled))] += 1
        picked = self._times(picks)
        picked -= picked.mean(axis=1, keepdims=True)
        return np.einsum("fij,gij->fgj", picked, picked)

    def _times(self, columns: Floats) -> Floats:
        """(fields, rows, columns): each K_f times the columns. The fields are independent, so one solve serves all."""
        nodes, count = self.nodes, len(self.nodes.places)
        solved = in_bundles(self.prior.solve, nodes.summing @ columns)
        return np.array([nodes.loading[:, field::count] @ solved[field::count] for field in range(count)])

    @cached_property
    def _scaled(self) -> tuple[Floats, SparseCholesky]:
        """The precision with unit variances, and its factor."""
        solver, pattern = self._solver, self._solver.pattern
        precision = np.zeros(len(pattern.rows))
        for field, diagonal, links in zip(solver.model.fields, solver.diagonals, solver.links, strict=True):
            precision[diagonal], precision[links] = solver.kernel.precision(self._psi[field.parameters])
        factor = SparseCholesky.of(pattern, precision)
        sds = np.sqrt(factor.inverse()[pattern.starts[:-1]])
        of_rows = sds.take(pattern.rows)
        return precision * of_rows * sds.take(pattern.columns), SparseCholesky(pattern, factor.values * of_rows)


class _Given:
    def __init__(self, solver: RegionSolver, prior: SparseCholesky, root: SparseCholesky) -> None:
        self._solver, self.root, self.log_determinant = solver, root, root.log_determinant - prior.log_determinant

    def solve(self, vectors: Floats, tolerance: float, squares: Floats | None = None) -> Floats:
        return self.root.solve(vectors)

    def covariances(self) -> Floats:
        return self.root.inverse()[self._solver.within_site]
