"""A nearest-neighbour field given noisy observations of it.

Its precision is A = B' D^-1 B + the data's, which joins only the fields at one site. Sites are integrated out from
the last to the first, each handing what the data say about it on to its neighbours. What falls between two sites of
which neither is the other's neighbour is dropped, which makes this an incomplete Cholesky factorisation of A
(Schäfer, Katzfuss and Owhadi 2021, doi:10.1137/20M1336254). It gives the determinant. Solves are not left to it: it
preconditions conjugate gradients.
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


class Links(NamedTuple):
    """Whom each value depends on given the data: every field at its site's neighbours, then earlier fields at its own.

    The rest lists the triangles, which are the pairs of a value's neighbours that are neighbours themselves. Value i
    has starts[i] to starts[i + 1].

    slots: (t, 2) the two places in the value's list of neighbours.
    edges: (t,) where the link between those two is, in a flattened array like `neighbours`.
    """

    neighbours: Index
    starts: Ints
    slots: NDArray[np.uint8]
    edges: Index


def find_links(of_sites: NDArray[np.int32], fields: int) -> Links:
    """From each site's neighbours, where a missing one is negative."""
    sites, each = len(of_sites), np.arange(fields)
    near = np.repeat((of_sites[..., None] * fields + each).reshape(sites, -1), fields, axis=0)
    own = np.where(each[:-1] < each[:, None], fields * np.arange(sites)[:, None, None] + each[:-1], -1)
    neighbours: Ints = np.hstack([near, own.reshape(sites * fields, fields - 1)])
    starts, slots, edges = np.zeros(len(near) + 1, np.int64), np.empty((0, 2), np.uint8), np.empty(0, np.uint32)
    _list_triangles(neighbours, starts, slots, edges)
    slots, edges = np.empty((starts[-1], 2), np.uint8), np.empty(starts[-1], np.uint32)
    _list_triangles(neighbours, starts, slots, edges)
    return Links(np.maximum(neighbours, 0).astype(np.uint32), starts, slots, edges)


class Conditioned:
    """`Given`, with the precisions `added` (fields, fields, sites)."""

    def __init__(self, prior: Regressions, links: Links, added: Floats) -> None:
        self._prior, self._links, self._added, fields = prior, links, added, len(added)
        self._own = slice(links.neighbours.shape[1] - fields + 1, None)
        self._precisions = np.einsum("ffi->if", added).flatten()
        self._across = added * (1 - np.eye(fields))[..., None]
        weights, gains, widened = np.zeros(links.neighbours.shape), self._precisions.copy(), prior.weights
        if fields > 1:
            widened = np.zeros(weights.shape)
            for field in range(fields):
                widened[field::fields, field : self._own.start : fields] = prior.weights[field::fields]
                weights[field::fields, self._own][:, :field] = added[field, :field].T
        room = np.empty((links.neighbours.shape[1], 4))
        _eliminate(links.neighbours, widened, prior.variances, *links[1:], room, weights.ravel(), gains)
        self.root = Regressions(links.neighbours, weights, prior.variances / (1 + gains))
        self.log_determinant = float(np.log1p(gains).sum())
        if not np.isfinite(self.log_determinant):
            raise np.linalg.LinAlgError(_FAILURE)

    def solve(self, vectors: Floats, tolerance: float, squares: Floats | None = None) -> Floats:
        """A^-1 vectors, for a bundle.

        The solution minimises the misfit to y plus the prior's penalty, which is `squares` at zero. The steps end
        when, in every lane, the excess over that minimum is below this fraction of it, or of 1 without `squares`.
        """
        solution, residual = np.zeros_like(vectors), vectors.copy()
        direction = guess = self.root.covariance_times(residual)
        excess = _dots(residual, guess)
        objective = 1 + 1e-13 * excess if squares is None else squares
        rounding = objective if squares is None else 1e-13 * squares
        for _ in range(_MAX_STEPS):
            product = self._prior.precision_times(direction, self._precisions)
            if (fields := len(self._added)) > 1:
                product += (self._across.T @ direction.reshape(-1, fields, LANES)).reshape(product.shape)
            step = _ratio(excess, _dots(direction, product))
            _subtract(solution, -step, direction, solution)
            _subtract(residual, step, product, residual)
            objective = np.maximum(objective - step * excess, rounding)
            guess = self.root.covariance_times(residual)
            excess, previous = _dots(residual, guess), excess
            if (excess <= tolerance * objective).all():
                return solution
            if not np.isfinite(excess).all():
                break
            _subtract(guess, -_ratio(excess, previous), direction, direction)
        raise np.linalg.LinAlgError(_FAILURE)

    def covariances(self) -> Floats:
        """Leaving out the same pairs as the factorisation."""
        root, fields, within = self.root, len(self._added), np.empty(self._added.shape)
        variances, by_edge = root.variances.copy(), np.zeros(root.weights.shape)
        _invert(root.neighbours, root.weights, *self._links[1:], by_edge.ravel(), variances)
        for field in range(fields):
            within[field, field] = variances[field::fields]
            within[field, :field] = within[:field, field] = by_edge[field::fields, self._own][:, :field].T
        return within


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
def _list_triangles(neighbours: Ints, starts: Ints, slots: NDArray[np.uint8], edges: Index) -> None:
    """Given no room in `edges`, it only counts them."""
    found, count, slot_of = 0, neighbours.shape[1], np.full(len(neighbours), -1)
    for i in range(len(neighbours)):
        for j in range(count):
            if neighbours[i, j] >= 0:
                slot_of[neighbours[i, j]] = j
        for j in range(count):
            near = neighbours[i, j]
            for k in range(count if near >= 0 else 0):
                if neighbours[near, k] >= 0 and slot_of[neighbours[near, k]] >= 0:
                    if len(edges):
                        slots[found, 0], slots[found, 1], edges[found] = (
                            j,
                            slot_of[neighbours[near, k]],
                            near * count + k,
                        )
                    found += 1
        for j in range(count):
            slot_of[max(neighbours[i, j], 0)] = -1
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
