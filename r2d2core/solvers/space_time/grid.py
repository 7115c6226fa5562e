"""The rows laid on the grid of times by sites, where the moments of S come exactly and in time linear in the times."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.solvers.moments import Moments, low_rank_moments
from r2d2core.solvers.space_time.fields import cell_times

_VALUES_AT_ONCE = 2_000_000


class Grid:
    """`time` and `site` place each cell. Without a spatial kernel all the sites are one."""

    def __init__(self, model: Model) -> None:
        cells, timeline, spatial = model.cells, model.design.timeline, model.kernel.has_field
        assert timeline is not None and cells.parent is not None
        self._model, self.times, self.time = model, timeline.values, cell_times(model)
        self.site = cells.parent if spatial else np.zeros(len(cells), np.int64)
        self.shape, rows = (len(timeline), len(model.design.sites) if spatial else 1), len(model.design)
        place = (self.time * self.shape[1] + self.site)[cells.index]
        self._summing = sparse.csr_array((np.ones(rows), (place, np.arange(rows))), (np.prod(self.shape), rows))

    def sums(self, by_row: Floats) -> Floats:
        """From (..., rows) to (..., times, sites)."""
        return (self._summing @ by_row.reshape(-1, by_row.shape[-1]).T).T.reshape(*by_row.shape[:-1], *self.shape)

    def products(self, precisions: Floats | float) -> Floats:
        """(fields, fields, times, sites): sums of the precisions times two fields' multipliers."""
        xs = self._model.multipliers
        return self.sums(xs[:, None] * (xs * precisions))

    def moments(self, tables: list[Floats | None], carried: list[Floats]) -> Moments:
        """Given each field's correlations between sites (None for all ones), and from each time to the next."""
        model, rows, weights = self._model, len(self._model.design), self._weights
        applied = [_times(*each) for each in zip(tables, carried, self._totals, strict=True)]
        means = np.array([np.vdot(*each) for each in zip(applied, self._totals, strict=True)]) / rows
        among = np.outer(means, means)
        for f, g in zip(*np.triu_indices(len(tables)), strict=True):
            left, right = tables[f], tables[g]
            table = left if right is None else right if left is None else left * right
            raw = _times(table, carried[f] * carried[g], weights[f, g]) - 2 / rows * applied[f] * applied[g]
            among[f, g] = among[g, f] = among[f, g] + np.vdot(weights[f, g], raw)
        across = [model.loadings @ self._forms(*each) for each in zip(tables, carried, model.multipliers, strict=True)]
        traces = np.maximum(np.einsum("ffts->f", weights) - means, 0) / (rows - 1)
        return self._low_rank.with_fields(traces, np.maximum(np.hstack([across, among]), 0) / (rows - 1) ** 2)

    def _forms(self, table: Floats | None, carried: Floats, multiplier: Floats) -> Floats:
        """c' K c for each centred feature c."""
        features, forms = self._model.features, []
        step = max(_VALUES_AT_ONCE // max(self._summing.shape), 1)
        for start in range(0, features.shape[1], step):
            some = features[:, start : start + step].T
            sums = self.sums(multiplier * (some - some.mean(axis=1, keepdims=True)))
            forms.append((sums * _times(table, carried, sums)).sum(axis=(1, 2)))
        return np.concatenate(forms)

    @cached_property
    def _weights(self) -> Floats:
        return self.products(1.0)

    @cached_property
    def _totals(self) -> Floats:
        return self.sums(self._model.multipliers)

    @cached_property
    def _low_rank(self) -> Moments:
        return low_rank_moments(self._model)


def _times(table: Floats | None, carried: Floats, grids: Floats) -> Floats:
    """(K_time (x) K_space) times each grid. K_time is Markov, so its product is a pass forwards and one backwards."""
    if carried[1:].min() == 1:
        total = grids.sum(axis=-2, keepdims=True)
        return np.broadcast_to(total.sum(axis=-1, keepdims=True) if table is None else total @ table, grids.shape)
    spread = grids.sum(axis=-1, keepdims=True) if table is None else np.ascontiguousarray(grids) @ table
    by_time = np.moveaxis(spread, -2, 0)
    columns, band = by_time.reshape(len(carried), -1), np.array([np.ones(len(carried)), -np.roll(carried, -1)])
    passes = sum(lapack.dtbtrs(band, columns, uplo="L", trans=trans, diag="U")[0] for trans in "NT")
    return np.broadcast_to(np.moveaxis((passes - columns).reshape(by_time.shape), 0, -2), grids.shape)
