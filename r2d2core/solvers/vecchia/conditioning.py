"""A nearest-neighbour field given noisy observations of it.

Its precision is A = B' D^-1 B + diag(precisions). Sites are integrated out from the last to the first, each handing
what the data say about it on to its neighbours. What falls between two sites of which neither is the other's
neighbour is dropped, which makes this an incomplete Cholesky factorisation of A (Schäfer, Katzfuss and Owhadi 2021,
doi:10.1137/20M1336254). It gives the determinant. Solves are not left to it: it preconditions conjugate gradients.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from r2d2core.base.arrays import Floats, Ints
from r2d2core.solvers.vecchia.cliques import Index
from r2d2core.solvers.vecchia.compiled import compiled
from r2d2core.solvers.vecchia.lanes import LANES, less_product, load, spread, store
from r2d2core.solvers.vecchia.sparse import Regressions

_MAX_STEPS = 1000
_FAILURE = "The kernel is too smooth for the nearest-neighbour solver at this range."


class Triangles(NamedTuple):
    """The pairs of a site's neighbours that are neighbours themselves. Site i has starts[i] to starts[i + 1].

    slots: (t, 2) the two places in the site's list of neighbours.
    edges: (t,) where the link between those two is, in a flattened (sites, neighbours) array.
    """

    starts: Ints
    slots: NDArray[np.uint8]
    edges: Index


def find_triangles(pair_of: Index, sites: int, count: int) -> Triangles:
    """From the `pair_of` of cliques that have `count` neighbours."""
    own_pairs = pair_of[:sites, -count - 1 : -1]
    edge_of_pair = np.full(pair_of.max() + 1, -1, np.int32)
    edge_of_pair[own_pairs.ravel()] = np.arange(own_pairs.size)
    edge_of_pair[0] = -1
    starts = np.zeros(sites + 1, np.int64)
    slots, edges = np.empty((pair_of.size, 2), np.uint8), np.empty(pair_of.size, np.uint32)
    _list_triangles(pair_of, count, edge_of_pair, starts, slots, edges)
    return Triangles(starts, slots[: starts[-1]], edges[: starts[-1]])


class Conditioned:
    """`log_determinant` is that of A, less that of the prior's precision."""

    def __init__(self, prior: Regressions, triangles: Triangles, precisions: Floats) -> None:
        self._prior, self._triangles, self._precisions = prior, triangles, precisions
        weights, gains, room = np.zeros(prior.weights.shape), precisions.copy(), np.empty((prior.weights.shape[1], 4))
        _eliminate(prior.neighbours, prior.weights, prior.variances, *triangles, room, weights.ravel(), gains)
        self._rough = Regressions(prior.neighbours, weights, prior.variances / (1 + gains))
        self.log_determinant = float(np.log1p(gains).sum())
        if not np.isfinite(self.log_determinant):
            raise np.linalg.LinAlgError(_FAILURE)

    def solve(self, vectors: Floats, tolerance: float) -> Floats:
        """A^-1 vectors, for a bundle.

        With vectors = precisions * y, the solution minimises the misfit to y plus the prior's penalty. The steps
        end when, in every lane, the excess over that minimum is below this fraction of it.
        """
        solution, residual = np.zeros_like(vectors), vectors.copy()
        direction = guess = self._rough.covariance_times(residual)
        excess = _dots(residual, guess)
        objective = np.einsum("i,ij,ij->j", _ratio(1.0, self._precisions), vectors, vectors)
        rounding = 1e-13 * objective
        for _ in range(_MAX_STEPS):
            product = self._prior.precision_times(direction, self._precisions)
            step = _ratio(excess, _dots(direction, product))
            _subtract(solution, -step, direction, solution)
            _subtract(residual, step, product, residual)
            objective = np.maximum(objective - step * excess, rounding)
            guess = self._rough.covariance_times(residual)
            excess, previous = _dots(residual, guess), excess
            if (excess <= tolerance * objective).all():
                return solution
            if not np.isfinite(excess).all():
                break
            _subtract(guess, -_ratio(excess, previous), direction, direction)
        raise np.linalg.LinAlgError(_FAILURE)

    def variances(self) -> Floats:
        """The diagonal of A^-1, leaving out the same pairs as the factorisation."""
        rough, variances = self._rough, self._rough.variances.copy()
        _invert(rough.neighbours, rough.weights, *self._triangles, np.zeros(rough.weights.size), variances)
        return variances


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(bottom), where=bottom > 1e-300)


def _dots(left: Floats, right: Floats) -> Floats:
    negative = np.empty(LANES)
    _negative_dots(left, right, negative)
    return -negative


@compiled
def _negative_dots(left: Floats, right: Floats, result: Floats) -> None:
    total = spread(0.0)
    for at in range(0, left.size, LANES):
        total = less_product(total, load(left, at), load(right, at))
    store(result, 0, total)


@compiled
def _subtract(left: Floats, scales: Floats, right: Floats, result: Floats) -> None:
    """result = left - scales * right"""
    for at in range(0, left.size, LANES):
        store(result, at, less_product(load(left, at), load(scales, 0), load(right, at)))


@compiled
def _list_triangles(
    pair_of: Index, count: int, edge_of_pair: NDArray[np.int32], starts: Ints, slots: NDArray[np.uint8], edges: Index
) -> None:
    found = 0
    for i in range(len(starts) - 1):
        for j in range(count):
            for k in range(j):
                edge = edge_of_pair[pair_of[i, j * (j + 1) // 2 + k]]
                slots[found, 0], slots[found, 1], edges[found] = j, k, edge
                found += edge >= 0
        starts[i + 1] = found


@compiled
def _eliminate(
    neighbours: Index, weights: Floats, variances: Floats, starts: Ints, slots: NDArray[np.uint8], edges: Index,
    terms: Floats, by_edge: Floats, by_site: Floats,
) -> None:  # fmt: skip
    """`by_site` and `by_edge` gather the precision that comes from the data. Once a site is integrated out, they
    hold instead its gain (that precision times its prior variance) and its new weights.

    Keeping this precision apart from the prior's, which is huge between close sites, avoids cancellation.
    """
    count = weights.shape[1]
    for i in range(len(weights) - 1, -1, -1):
        precision = max(by_site[i], 0.0)
        by_site[i] = variances[i] * precision
        kept = 1 / (1 + by_site[i])
        for j in range(count):
            weight, link = weights[i, j], by_edge[i * count + j]
            passed, new_weight = kept * (precision * weight + link), kept * (weight - variances[i] * link)
            terms[j, 0], terms[j, 1], terms[j, 2], terms[j, 3] = passed, new_weight, weight, link
            by_edge[i * count + j] = new_weight
            by_site[neighbours[i, j]] += passed * weight + new_weight * link
        for t in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            a, b = slots[t, 0], slots[t, 1]
            by_edge[edges[t]] += terms[a, 0] * terms[b, 2] + terms[a, 1] * terms[b, 3]


@compiled
def _invert(
    neighbours: Index, weights: Floats, starts: Ints, slots: NDArray[np.uint8], edges: Index,
    covariances: Floats, variances: Floats,
) -> None:  # fmt: skip
    """Takahashi's recursion: a site's covariances with its neighbours follow from theirs with each other."""
    count = weights.shape[1]
    for i in range(len(weights)):
        for t in range(starts[i], starts[i + 1]):
            a, b = slots[t, 0], slots[t, 1]
            covariances[i * count + a] += weights[i, b] * covariances[edges[t]]
            covariances[i * count + b] += weights[i, a] * covariances[edges[t]]
        for j in range(count):
            covariances[i * count + j] += weights[i, j] * variances[neighbours[i, j]]
            variances[i] += weights[i, j] * covariances[i * count + j]
