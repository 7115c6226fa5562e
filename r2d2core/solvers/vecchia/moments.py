"""The moments of S from a stratified sample of pairs of sites, which is fixed for the run.

The sites are cut into compact cells of equal count. Any two different sites are given the correlation of one pair
drawn at random from their two cells, and a site keeps the correlation 1 with itself. The moments are exactly those
of that matrix, so they are smooth in psi. With no more sites than cells it is the true matrix.
"""

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.kernels.kernel import Kernel, Pairs
from r2d2core.solvers.moments import Moments, low_rank_moments
from r2d2core.solvers.roots import site_precisions
from r2d2core.solvers.vecchia.partition import cell_bounds, tree_order

DEPTH = 9
"""512 cells, and so 131,328 pairs."""


class SampledMoments:
    def __init__(self, model: Model, kernel: Kernel, depth: int = DEPTH) -> None:
        self._model, self._kernel, self._low_rank = model, kernel, low_rank_moments(model)
        sites = model.design.sites
        order, bounds = tree_order(sites.points, depth), np.unique(cell_bounds(len(sites), depth))
        self._cell = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))[np.argsort(order)]
        # The sample is part of the model, not of a chain, so it does not follow the run's seed.
        ends = _draw_pairs(np.bincount(sites.index)[order], bounds, np.random.default_rng(depth))
        self._pairs = Pairs(sites, sites, order[ends[0]], order[ends[1]])
        self.pair_count, self.exact = len(ends[0]), len(bounds) > len(sites)
        upper = np.triu_indices(len(bounds) - 1)
        self._pair_of = np.empty((len(bounds) - 1,) * 2, np.int64)
        self._pair_of[upper] = self._pair_of.T[upper] = np.arange(self.pair_count)
        xs = model.multipliers
        self._at_site = np.array([np.bincount(sites.index, x) for x in xs])
        self._products = site_precisions(model, np.ones(len(model.design)))
        self._sums = [self._feature_sums(x) for x in xs]

    def at(self, psi: Floats) -> Moments:
        model, rows, products = self._model, len(self._model.design), []
        tables = [self._kernel.correlation(psi[field.parameters], self._pairs)[self._pair_of] for field in model.fields]
        sums = [self._times(table, weights) for table, weights in zip(tables, self._at_site, strict=True)]
        means = (self._at_site * sums).sum(axis=1) / rows
        for f, (table, (totals, squares)) in enumerate(zip(tables, self._sums, strict=True)):
            by_column = np.einsum("ij,ij->j", table @ totals, totals) + (1 - table.diagonal()) @ squares
            among = [
                (weights * (self._times(table * other, weights) - 2 / rows * sums[f] * sums[g])).sum()
                for g, (other, weights) in enumerate(zip(tables, self._products[f], strict=True))
            ]
            products.append(np.append(model.loadings @ by_column, among + means[f] * means))
        traces = np.maximum(np.einsum("ffi->f", self._products) - means, 0) / (rows - 1)
        return self._low_rank.with_fields(traces, np.maximum(products, 0) / (rows - 1) ** 2)

    def error(self) -> float:
        """How far the mean or sd of S moves, as a fraction of the mean, in a new sample with four times the pairs.

        This is the largest such change with equal shares, from 2 prior sds below the median of psi to 2 above.
        One comparison cannot vouch for much less than a thousandth, so that is the least it claims.
        """
        finer, prior = SampledMoments(self._model, self._kernel, DEPTH + 1), KernelPrior(self._model)
        shares, changes = np.ones(len(self._model.names)), [0.001]
        for steps in range(-2, 3):
            both = [estimate.at(prior.median + steps * prior.sd) for estimate in (self, finer)]
            ours, theirs = np.array([[each.mean(shares), np.sqrt(each.variance(shares))] for each in both])
            changes.append(np.abs(ours - theirs).max() / max(theirs[0], 1e-12))
        return float(max(changes))

    def _times(self, table: Floats, by_site: Floats) -> Floats:
        """The matrix over sites that a table over cells stands for, times a vector."""
        between = table @ np.bincount(self._cell, by_site)
        return between[self._cell] + (1 - table.diagonal())[self._cell] * by_site

    def _feature_sums(self, multiplier: Floats) -> tuple[Floats, Floats]:
        """(cells, q) twice: each cell's sum of the centred features' site totals, and of their squares."""
        totals, squares = [], []
        for column in self._model.features.T:
            by_site = np.bincount(self._model.design.sites.index, multiplier * (column - column.mean()))
            totals.append(np.bincount(self._cell, by_site))
            squares.append(np.bincount(self._cell, np.square(by_site)))
        return np.column_stack(totals), np.column_stack(squares)


def _draw_pairs(rows_at: Ints, bounds: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Two sites for each two cells, and for each cell with itself. A site counts as often as it has rows."""
    cells = np.triu_indices(len(bounds) - 1)
    site_of_row, row_bounds = np.repeat(np.arange(len(rows_at)), rows_at), np.append(0, rows_at.cumsum())[bounds]
    first, second = (site_of_row[rng.integers(row_bounds[cell], row_bounds[cell + 1])] for cell in cells)
    within, sizes = cells[0] == cells[1], np.diff(bounds)
    second[within] = bounds[:-1] + (first[within] - bounds[:-1] + rng.integers(1, np.maximum(sizes, 2))) % sizes
    return first, second
