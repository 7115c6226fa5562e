"""What the solvers with a sparse precision share: the step from the rows to the fields and back.

The fields, divided by their sds, lie in one vector g with the prior precision Q. With G taking g to the rows and P
the rows' precisions, g has the posterior precision A = Q + G' P G, where G' P G joins only values at one site. Then

    M^-1 = P - P G A^-1 G' P,    |M| = |A| / (|Q| |P|).

A solver supplies roots of Q and A. Their products take a bundle: `LANES` vectors side by side.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.components import Model
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.roots import site_precisions
from r2d2core.solvers.vecchia.compiled import in_threads
from r2d2core.solvers.vecchia.lanes import LANES
from r2d2core.solvers.vecchia.sparse import bundle

_TOLERANCE, _SOLVE_TOLERANCE = 1e-8, 1e-14
"""The relative error allowed in y' M^-1 y. M^-1 y itself is a small difference where there is little noise."""
_WHITENING_TOLERANCE = 1e-4
"""The squared error allowed in a posterior mean, in posterior sds. It only slows the latent sampler."""
_LEAST_SD = 1e-50


class Root(Protocol):
    """C, where C C' is a covariance matrix."""

    def whiten(self, vectors: Floats, /) -> Floats:
        """C^-1 times a bundle."""

    def colour(self, white: Floats, /) -> Floats:
        """C times a bundle or a single vector."""

    def project(self, vector: Floats, /) -> Floats:
        """C' times a single vector."""


class Given(Protocol):
    """A. Its `root` may be approximate, and `log_determinant` is of that root's precision less the prior's."""

    log_determinant: float

    @property
    def root(self) -> Root: ...

    def solve(self, vectors: Floats, tolerance: float, squares: Floats | None = None) -> Floats:
        """A^-1 times a bundle. The tolerance is absolute, or relative if the vectors are G' P y and squares y' P y."""

    def covariances(self) -> Floats:
        """(fields, fields, nodes): the entries of A^-1 within each site."""


class Nodes:
    """Site k is the solver's node[k], and a node's fields lie side by side in g: field f of site k is places[f, k]."""

    def __init__(self, model: Model, node: Ints) -> None:
        self.model, self.node, self.site = model, node, np.argsort(node)
        fields, rows = len(model.fields), len(model.design)
        self.places, self.size = node * fields + np.arange(fields)[:, None], fields * len(node)
        entries = np.tile(np.arange(rows), fields), self.places[:, model.design.sites.index].ravel()
        self.loading = sparse.csr_array((model.multipliers.ravel(), entries), (rows, self.size))
        self.summing = self.loading.T.tocsr()

    def joined(self, by_site: Floats) -> Floats:
        """From (fields, sites, ...) to (size, ...)."""
        return by_site.take(self.site, axis=1).swapaxes(0, 1).reshape(self.size, *by_site.shape[2:])


class SparseCorrelations(ABC):
    """`Correlations` and `FieldPrior`. Nothing is computed until it is asked for."""

    nodes: Nodes

    @property
    @abstractmethod
    def prior(self) -> Root:
        """Exact, of Q^-1."""

    @abstractmethod
    def condition(self, added: Floats) -> Given:
        """Q with (fields, fields, nodes) added within each site."""

    @abstractmethod
    def moments(self) -> Moments: ...

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.correlate(rng.standard_normal((count, *self.nodes.places.shape)))

    def correlate(self, white: Floats) -> Floats:
        columns = white.transpose(2, 1, 0).reshape(self.nodes.size, -1)
        return np.moveaxis(in_bundles(self.prior.colour, columns)[self.nodes.places], -1, 0)

    def factor(self, variances: Floats, noise: Floats | None = None) -> "SparseFactor":
        return SparseFactor(self, variances, np.ones(len(self.nodes.model.design)) if noise is None else noise)

    def given(self, sds: Floats, precisions: Floats) -> "SparseFieldPosterior":
        return SparseFieldPosterior(self, sds, precisions)


def in_bundles(product: Callable[[Floats], Floats], columns: Floats) -> Floats:
    """A product that takes bundles, applied to any number of columns."""
    result = np.empty(columns.shape)
    for first in range(0, columns.shape[1], LANES):
        some = columns[:, first : first + LANES]
        result[:, first : first + LANES] = product(bundle(some))[:, : some.shape[1]]
    return result


class SparseFieldPosterior:
    def __init__(self, correlations: SparseCorrelations, sds: Floats, precisions: Floats) -> None:
        self.nodes, self.prior = correlations.nodes, correlations.prior
        self.sds, self._precisions = np.maximum(sds, _LEAST_SD), precisions
        self.scales, self._products = np.tile(self.sds, len(self.nodes.node)), np.outer(self.sds, self.sds)[..., None]
        by_node = site_precisions(self.nodes.model, precisions).take(self.nodes.site, axis=2)
        self.given = correlations.condition(self._products * by_node)
        self.log_determinant = self.given.log_determinant

    def regress(self, sums: Floats) -> tuple[Floats, Floats]:
        """In this form an error in the solution enters the quadratic form only as its square."""
        sums = self.scales[:, None] * self.nodes.joined(sums)
        means = in_bundles(lambda some: self.given.solve(some, _WHITENING_TOLERANCE), sums)
        white, fitted = in_bundles(self.prior.whiten, means), self.nodes.loading @ (self.scales[:, None] * means)
        across = sums.T @ means
        explained = across + across.T - white.T @ white - fitted.T * self._precisions @ fitted
        return in_bundles(self.given.root.whiten, means), explained

    def expand(self, white: Floats) -> Floats:
        if white.ndim == 2:
            return (self.scales[:, None] * in_bundles(self.given.root.colour, white))[self.nodes.places]
        return (self.scales * self.given.root.colour(white)).take(self.nodes.places)

    def project(self, sums: Floats) -> Floats:
        return self.given.root.project(self.scales * self.nodes.joined(sums))

    def mahalanobis(self, white: Floats, fields: Floats) -> float:
        standardised = self.prior.whiten(bundle((self.nodes.joined(fields) / self.scales)[:, None]))[:, 0]
        return float(standardised @ standardised)

    def covariances(self) -> Floats:
        return self._products * self.given.covariances().take(self.nodes.node, axis=2)


class SparseFactor:
    def __init__(self, correlations: SparseCorrelations, variances: Floats, noise: Floats) -> None:
        self._nodes, self._precisions = correlations.nodes, 1 / noise[:, None]
        self._fields = correlations.given(np.sqrt(variances), 1 / noise)
        self.log_determinant = self._fields.log_determinant + float(np.log(noise).sum())

    def whiten(self, vectors: Floats) -> Floats:
        """The misfit above the prior's penalty. An error in the fields enters their inner products only squared."""
        means = self._means(vectors, _TOLERANCE)
        misfit = np.sqrt(self._precisions) * self._misfit(vectors, means)
        return np.vstack([misfit, in_bundles(self._fields.prior.whiten, means)])

    def solve(self, vectors: Floats) -> Floats:
        columns = vectors.reshape(len(vectors), -1)
        return (self._precisions * self._misfit(columns, self._means(columns, _SOLVE_TOLERANCE))).reshape(vectors.shape)

    def smooth(self, whitened: Floats) -> Floats:
        means = self._fields.scales[:, None] * in_bundles(self._fields.prior.colour, whitened[len(self._precisions) :])
        return np.moveaxis(means[self._nodes.places], -1, 0)

    def precision_diagonal(self) -> Floats:
        model, precisions = self._nodes.model, self._precisions[:, 0]
        within_site = self._fields.covariances()[..., model.design.sites.index]
        return precisions - precisions**2 * np.einsum("fi,fgi,gi->i", model.multipliers, within_site, model.multipliers)

    def _misfit(self, columns: Floats, means: Floats) -> Floats:
        return columns - self._nodes.loading @ (self._fields.scales[:, None] * means)

    def _means(self, columns: Floats, tolerance: float) -> Floats:
        """(size, columns): the mean of g given each column."""
        means = np.empty((self._nodes.size, columns.shape[1]))

        def fill(start: int, stop: int) -> None:
            for first in range(start * LANES, stop * LANES, LANES):
                some = bundle(columns[:, first : first + LANES])
                weighted, part = self._precisions * some, means[:, first : first + LANES]
                sums = self._fields.scales[:, None] * (self._nodes.summing @ weighted)
                solved = self._fields.given.solve(sums, tolerance, np.einsum("ij,ij->j", weighted, some))
                part[:] = solved[:, : part.shape[1]]

        in_threads(fill, -(-columns.shape[1] // LANES), 1)
        return means
