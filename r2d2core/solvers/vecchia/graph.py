"""Sites with their neighbours: the fitted ones among themselves, and new ones among the fitted."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats
from r2d2core.base.executor import task_threads
from r2d2core.geo.sites import Sites, some_sites
from r2d2core.model.kernels.kernel import Kernel
from r2d2core.solvers.vecchia.cliques import Cliques, Index
from r2d2core.solvers.vecchia.conditioning import Links, find_links
from r2d2core.solvers.vecchia.ordering import arrange
from r2d2core.solvers.vecchia.sparse import Regressions


class Graph:
    """The sites as nodes, stored with neighbours first: site k is node[k]. Its fields lie side by side."""

    def __init__(self, sites: Sites, count: int, fields: int = 1) -> None:
        order, neighbours = arrange(sites.points, max(1, min(count, len(sites) - 1)))
        self.node, self._sites = np.argsort(order), some_sites(sites, order)
        self._neighbours, self._fields = neighbours.astype(np.int32), fields

    def __len__(self) -> int:
        return len(self.node)

    def __getstate__(self) -> dict[str, Any]:
        """The pairs are twenty times the size of the rest, and quicker to list again than to send."""
        return {name: value for name, value in vars(self).items() if name not in ("_cliques", "links", "_index")}

    @cached_property
    def links(self) -> Links:
        return find_links(self._neighbours, self._fields)

    def regressions(self, kernel: Kernel, psis: list[Floats], nugget: float) -> Regressions:
        """Of each field, at its own psi, on the same field at the neighbours."""
        weights, variances = zip(*(self._cliques.regress(kernel, psi, nugget) for psi in psis), strict=True)
        if len(psis) == 1:
            return Regressions(self._index, weights[0], variances[0])
        return Regressions(
            self._index, np.hstack(weights).reshape(self._index.shape), np.column_stack(variances).ravel()
        )

    @cached_property
    def _cliques(self) -> Cliques:
        return Cliques(self._sites, np.arange(len(self)), self._neighbours.astype(np.int64))

    @cached_property
    def _index(self) -> Index:
        nodes = np.maximum(self._neighbours, 0)[:, None] * self._fields + np.arange(self._fields)[:, None]
        return nodes.reshape(-1, nodes.shape[2]).astype(np.uint32)


class NearestKriging:
    """Each new site given the nearest fitted ones."""

    def __init__(self, fitted: Sites, tree: KDTree, count: int, nugget: float, new: Sites) -> None:
        count, self._nugget = min(count, len(fitted)), nugget
        nearest = tree.query(new.points, count, workers=task_threads())[1].reshape(len(new), count)
        self._used, local = np.unique(nearest, return_inverse=True)
        self._local, near = local.reshape(len(new), count), some_sites(fitted, self._used)
        both = replace(near, points=np.vstack([near.points, new.points]), plane=np.vstack([near.plane, new.plane]))
        self._cliques = Cliques(both, len(near) + np.arange(len(new)), self._local)

    def __call__(self, kernel: Kernel, psi: Floats, values: Floats) -> tuple[Floats, Floats]:
        weights, variances = self._cliques.regress(kernel.quickest(), psi, self._nugget)
        starts = np.arange(len(weights) + 1) * weights.shape[1]
        matrix = sparse.csr_array((weights.ravel(), self._local.ravel(), starts), (len(weights), len(self._used)))
        return (matrix @ values.T[self._used]).T, variances
