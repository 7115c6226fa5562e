"""A Gaussian vector described by each entry's regression on a few earlier ones.

Its products take a bundle: `LANES` vectors side by side in a contiguous (n, LANES) array.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.solvers.vecchia.cliques import Index
from r2d2core.solvers.vecchia.compiled import compiled
from r2d2core.solvers.vecchia.lanes import LANES, less_product, load, spread, store, times


def bundle(columns: Floats) -> Floats:
    """Up to `LANES` columns, filled up with zeros."""
    padded = np.zeros((len(columns), LANES))
    padded[:, : columns.shape[1]] = columns
    return padded


@dataclass(frozen=True, eq=False)
class Regressions:
    """x[i] = weights[i] @ x[neighbours[i]] + an independent error with variances[i].

    Written B x = error, the precision matrix is B' D^-1 B. A missing neighbour has the weight 0.
    """

    neighbours: Index
    weights: Floats
    variances: Floats

    def whiten(self, vectors: Floats) -> Floats:
        """D^-1/2 B vectors."""
        errors = np.empty_like(vectors)
        _errors(self.neighbours, self.weights, 1 / self._sds, vectors, errors)
        return errors

    def colour(self, white: Floats) -> Floats:
        """B^-1 D^1/2 white, which makes draws out of standard normal numbers. It also takes a single vector."""
        values = white.copy()
        (_forward_one if white.ndim == 1 else _forward)(self.neighbours, self.weights, self._sds, values)
        return values

    def project(self, vector: Floats) -> Floats:
        """D^1/2 B'^-1 times a single vector."""
        values = vector.copy()
        _backward_one(self.neighbours, self.weights, values)
        return self._sds * values

    @cached_property
    def _sds(self) -> Floats:
        return np.sqrt(self.variances)

    def covariance_times(self, vectors: Floats) -> Floats:
        values = vectors.copy()
        _backward(self.neighbours, self.weights, values)
        _forward(self.neighbours, self.weights, self.variances, values)
        return values

    def precision_times(self, vectors: Floats, added: Floats) -> Floats:
        """(B' D^-1 B + diag(added)) vectors."""
        product = np.empty_like(vectors)
        _precision(self.neighbours, self.weights, self.variances, added, vectors, product)
        return product


@compiled
def _errors(neighbours: Index, weights: Floats, scales: Floats, vectors: Floats, errors: Floats) -> None:
    for i in range(len(scales)):
        error = load(vectors, i * LANES)
        for j in range(neighbours.shape[1]):
            error = less_product(error, spread(weights[i, j]), load(vectors, neighbours[i, j] * LANES))
        store(errors, i * LANES, times(error, spread(scales[i])))


@compiled
def _forward(neighbours: Index, weights: Floats, scales: Floats, values: Floats) -> None:
    count = neighbours.shape[1]
    for i in range(len(scales)):
        total = times(load(values, i * LANES), spread(scales[i]))
        # The nearest neighbours are the likeliest to have just been written, so they are read last.
        for j in range(count - 1, -1, -1):
            total = less_product(total, spread(-weights[i, j]), load(values, neighbours[i, j] * LANES))
        store(values, i * LANES, total)


@compiled
def _backward(neighbours: Index, weights: Floats, values: Floats) -> None:
    for i in range(len(weights) - 1, -1, -1):
        negative = times(load(values, i * LANES), spread(-1.0))
        for j in range(neighbours.shape[1]):
            at = neighbours[i, j] * LANES
            store(values, at, less_product(load(values, at), spread(weights[i, j]), negative))


@compiled
def _forward_one(neighbours: Index, weights: Floats, scales: Floats, values: Floats) -> None:
    for i in range(len(scales)):
        total = values[i] * scales[i]
        for j in range(neighbours.shape[1]):
            total += weights[i, j] * values[neighbours[i, j]]
        values[i] = total


@compiled
def _backward_one(neighbours: Index, weights: Floats, values: Floats) -> None:
    for i in range(len(weights) - 1, -1, -1):
        value = values[i]
        for j in range(neighbours.shape[1]):
            values[neighbours[i, j]] += weights[i, j] * value


@compiled
def _precision(
    neighbours: Index, weights: Floats, variances: Floats, added: Floats, vectors: Floats, product: Floats
) -> None:
    for i in range(len(added)):
        own = error = load(vectors, i * LANES)
        for j in range(neighbours.shape[1]):
            error = less_product(error, spread(weights[i, j]), load(vectors, neighbours[i, j] * LANES))
        error = times(error, spread(1 / variances[i]))
        store(product, i * LANES, less_product(error, spread(-added[i]), own))
        for j in range(neighbours.shape[1]):
            at = neighbours[i, j] * LANES
            store(product, at, less_product(load(product, at), spread(weights[i, j]), error))
