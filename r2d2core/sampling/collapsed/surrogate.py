"""A cheap stand-in for p(z | y) of `Marginal`, which only ever proposes.

The matrix work is smooth in the few spatial parameters x, so it is interpolated between *nodes* x_j at which it was
done in full, by sum_j c_j |x - x_j|³ + a quadratic in x. Everything else about the density is computed as it is.
Bliznyuk and others (2008) approximate an expensive posterior by such radial basis functions.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.sampling.collapsed.marginal import Marginal, Reduction, Work
from r2d2core.solvers.moments import low_rank_moments

_TINY = 1e-100
_REACH = 12.0
"""Nodes beyond this many sds would only spoil the conditioning."""
_TRUSTED_GAP = 0.8
"""The spline is trusted within 1 + this times the root of the dimension, in sds, of a node: about their spacing."""
_FAINT = 1e-4
"""Over n. Below this W the likelihood's slope is lost in rounding, and s is simply about W."""


@dataclass(frozen=True, eq=False)
class Node:
    spatial: Floats
    values: Floats


class Estimate(NamedTuple):
    """log_density includes `remainder`, taken at the expected `logit_r2`. `gap` is under 1 close to a node."""

    log_density: Floats
    gap: Floats
    remainder: Floats
    logit_r2: Floats


def quadratic_terms(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2


def make_node(marginal: Marginal, spatial: Floats, work: Work) -> Node:
    """Lay the work out as numbers that may take any value, and that vanish with the fields in step with `_presence`.

    The log determinant and the Mahalanobis term each change by hundreds where their sum changes by one. So what is
    interpolated is that sum, the restricted deviance (Patterson and Thompson 1971), which is nearly a quadratic.
    """
    reduction = work.reduction
    diagonal = reduction.root.diagonal()
    deviance = reduction.log_determinant - 2 * np.log(diagonal) @ _freedoms(marginal)
    upper = (reduction.root / diagonal)[np.triu_indices(len(diagonal), 1)]
    values = np.concatenate([[deviance], np.log(diagonal), upper]) / _presence(marginal, spatial)
    if (moments := reduction.moments) is not None:
        of_fields = np.append(moments.traces[marginal.low :], moments.products[marginal.low :])
        values = np.append(values, np.log(of_fields + 1e-14))
    return Node(spatial, values)


def _freedoms(marginal: Marginal) -> Floats:
    """The degrees of freedom of each vector of the basis. The last is the residual, which has all that are left."""
    size = len(marginal.y)
    return np.append(np.ones(size - 1), marginal.rows - size + 1)


def _presence(marginal: Marginal, spatial: Floats) -> Floats:
    """n v / (1 + n v), for the fields' total variance v."""
    total = marginal.rows * np.exp(spatial[..., : len(marginal.field_entries)]).sum(axis=-1, keepdims=True) + _TINY
    return total / (1 + total)


class Surrogate:
    """A cubic polyharmonic spline through the nodes, with distances measured against the spread of `cloud`."""

    def __init__(self, marginal: Marginal, nodes: list[Node], cloud: Floats) -> None:
        self.marginal, dimension = marginal, cloud.shape[1]
        warped = self._warp(cloud)
        self._centre = warped.mean(axis=0)
        spread = (warped - self._centre).T @ (warped - self._centre) / len(cloud) + 1e-8 * np.eye(dimension)
        self._whitener = np.linalg.inv(np.linalg.cholesky(spread)).T
        self._trusted = 1 + _TRUSTED_GAP * np.sqrt(dimension)
        self._pairs = np.triu_indices(dimension + 1)

        places = self.place(np.array([node.spatial for node in nodes]))
        distances = np.linalg.norm(places, axis=1)
        count = max(np.sum(distances < _REACH), quadratic_terms(dimension) + dimension)
        nearest = np.argsort(distances)[:count]
        self.places, self._values = places[nearest], np.array([nodes[index].values for index in nearest])
        terms = self._terms(self.places)[0]
        tail = terms[:, len(nearest) :]
        system = np.vstack([terms, np.hstack([tail.T, np.zeros((tail.shape[1],) * 2)])])
        self._to_weights = np.linalg.pinv(system, rcond=1e-14, hermitian=True)[:, : len(nearest)]

        size, width = marginal.features.shape
        self._upper = np.ravel_multi_index(np.triu_indices(size, 1), (size, size))
        self._low_rank = low_rank_moments(marginal.model) if marginal.prior.needs_moments else None
        self._batch = marginal.batch
        per_likelihood = size**2 * (2 * size + width + len(nearest)) + 2e5
        self.cost = per_likelihood * (1 if marginal.prior.r2_factor is None else 2)

    def place(self, spatial: Floats) -> Floats:
        return (self._warp(spatial) - self._centre) @ self._whitener

    def estimate(self, z: Floats, offsets: Floats) -> Estimate:
        """For a batch of states."""
        with np.errstate(all="ignore"):
            parts = [self._estimate(z[start : start + self._batch], offsets) for start in range(0, len(z), self._batch)]
        return Estimate(*map(np.concatenate, zip(*parts, strict=True)))

    def reduction(self, spatial: Floats) -> tuple[Reduction, Floats]:
        """For a batch, with the gap to the nearest node."""
        marginal, count, size = self.marginal, len(spatial), len(self.marginal.y)
        terms, nearest = self._terms(self.place(spatial))
        values = (terms @ self._to_weights) @ self._values
        end = 1 + size + len(self._upper)
        values[:, :end] *= _presence(marginal, spatial)
        log_diagonal, flat = values[:, 1 : 1 + size], np.zeros((count, size * size))
        flat[:, :: size + 1], flat[:, self._upper] = 1, values[:, 1 + size : end]
        root = flat.reshape(count, size, size)
        root *= np.exp(log_diagonal[:, None])
        moments = None
        if self._low_rank is not None:
            fields, components = len(marginal.model.fields), len(marginal.prior.layout.offsets)
            known = np.exp(values[:, end:])
            moments = self._low_rank.with_fields(
                known[:, :fields], known[:, fields:].reshape(count, fields, components)
            )
        return Reduction(values[:, 0] + 2 * log_diagonal @ _freedoms(marginal), root, moments), nearest / self._trusted

    def _estimate(self, z: Floats, offsets: Floats) -> Estimate:
        marginal, inflation = self.marginal, self.marginal.inflation
        reduction, gap = self.reduction(marginal.spatial_parameters(z, inflation))
        likelihood = marginal.log_likelihood(z, offsets, reduction, inflation)
        logit_r2 = np.zeros(len(z))
        if marginal.prior.r2_factor is not None:
            # The likelihood's slope in the inflation is minus the expected s.
            further = 1.001 * inflation
            moved = marginal.log_likelihood(
                z, offsets, self.reduction(marginal.spatial_parameters(z, further))[0], further
            )
            expected = (likelihood - moved) / (further - inflation) * 2 / (marginal.rows - 1)
            log_w = np.logaddexp.reduce(marginal.log_variances(z, offsets), axis=-1)
            logit_r2 = np.where((log_w > np.log(_FAINT / marginal.rows)) & (expected > 0), np.log(expected), log_w)
            # However large W is, the signal only follows the data. Without this bound the remainder could explode.
            most = (marginal.y @ marginal.y * np.exp(-z[:, 0]) / (inflation * (marginal.rows - 1)) + 1) / inflation
            logit_r2 = np.minimum(logit_r2, np.log(most))
        remainder = marginal.expected_remainder(logit_r2)
        total = likelihood + marginal.log_prior(z, offsets, reduction.moments) + remainder
        return Estimate(np.where(np.isfinite(total), total, -np.inf), gap, remainder, logit_r2)

    def _warp(self, spatial: Floats) -> Floats:
        """A field with a variance far below 1 / n is as good as absent, so all such values lie close together."""
        variances = len(self.marginal.field_entries)
        return np.hstack([np.logaddexp(spatial[:, :variances], -np.log(self.marginal.rows)), spatial[:, variances:]])

    def _terms(self, places: Floats) -> tuple[Floats, Floats]:
        """The spline's terms at each place, and the distance to the nearest node."""
        squares = np.square(places).sum(1)[:, None] + np.square(self.places).sum(1) - 2 * places @ self.places.T
        distances = np.sqrt(np.maximum(squares, 0))
        padded = np.hstack([np.ones((len(places), 1)), places / 3])
        quadratic = padded[:, self._pairs[0]] * padded[:, self._pairs[1]]
        return np.hstack([squares * distances / 27, quadratic]), distances.min(axis=1)
