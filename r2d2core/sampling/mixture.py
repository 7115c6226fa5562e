"""A mixture of multivariate Student t distributions, fitted to weighted points, to propose from.

q(x) = sum_j share_j t(x | mean_j, covariance_j). One wide part makes it a defensive mixture (Hesterberg 1995).
"""

from typing import Self

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats

_FREEDOM, _WIDE_FREEDOM = 8.0, 3.0
"""Degrees of freedom: tails a little longer than the normal's, and for the wide part the longest with a variance."""
_WIDE_SHARE, _WIDE_SCALE = 0.1, 1.4
"""The wide part bounds the importance weights, at the price of wasting up to this share of the candidates."""
_MAX_PARTS, _POINTS_PER_ENTRY = 8, 10
"""A few parts can follow a bent ridge. Each needs this many effective points a dimension for its covariance."""
_NEW_SHARE = 0.2
"""Of a part that is added: enough draws to measure what lies there."""
_EM_STEPS = 20
"""A proposal needs no more than a rough fit."""
_PRIOR_POINTS = 2
"""Each part is given this many points with the overall spread, which keeps it from collapsing."""


class Mixture:
    """Parts that follow the shape of a distribution, and one wide part with long tails around them all."""

    def __init__(self, shares: Floats, means: Floats, covariances: Floats) -> None:
        self.mean = shares @ means
        self.covariance = np.tensordot(shares, covariances, 1) + (means - self.mean).T * shares @ (means - self.mean)
        self.root = np.linalg.cholesky(self.covariance)
        self.shares = np.append(shares * (1 - _WIDE_SHARE), _WIDE_SHARE)
        self.means = np.vstack([means, self.mean])
        self.roots = np.concatenate([np.linalg.cholesky(covariances), [_WIDE_SCALE * self.root]])
        self.freedom = np.append(np.full(len(shares), _FREEDOM), _WIDE_FREEDOM)
        self._whiteners = np.swapaxes(np.linalg.inv(self.roots), 1, 2)
        size = len(self.mean)
        self._constants = (
            np.log(self.shares)
            + special.gammaln((self.freedom + size) / 2)
            - special.gammaln(self.freedom / 2)
            - size / 2 * np.log(np.pi * self.freedom)
            + np.linalg.slogdet(self._whiteners)[1]
        )

    @classmethod
    def around(cls, mean: Floats, covariance: Floats) -> Self:
        return cls(np.ones(1), mean[None], covariance[None])

    @classmethod
    def fit(cls, points: Floats, weights: Floats, rng: np.random.Generator) -> Self:
        """By expectation-maximisation, with as many parts as the effective number of points can support."""
        size, weights = points.shape[1], weights / weights.sum()
        effective, centred = 1 / (weights @ weights), points - weights @ points
        overall = centred.T * weights @ centred
        overall += np.diag(1e-9 * overall.diagonal() + 1e-14)
        count = int(np.clip(effective / (_POINTS_PER_ENTRY * size), 1, _MAX_PARTS))
        means = points[rng.choice(len(points), count, replace=False, p=weights)]
        covariances, shares = np.tile(overall, (count, 1, 1)), np.full(count, 1 / count)
        for _ in range(_EM_STEPS if count > 1 else 1):
            whiteners = np.swapaxes(np.linalg.inv(np.linalg.cholesky(covariances)), 1, 2)
            mahalanobis = np.square((points - means[:, None]) @ whiteners).sum(-1)
            scores = (np.log(shares) + np.linalg.slogdet(whiteners)[1])[:, None] - mahalanobis / 2
            responsibilities = special.softmax(scores, axis=0) * weights + 1e-300
            shares = responsibilities.sum(axis=1)
            means = responsibilities @ points / shares[:, None]
            gaps = points - means[:, None]
            scatter = np.swapaxes(gaps * responsibilities[..., None], 1, 2) @ gaps
            prior = _PRIOR_POINTS / effective
            covariances = (scatter + prior * overall) / (shares + prior)[:, None, None]
        return cls(shares / shares.sum(), means, covariances)

    def with_part_at(self, mean: Floats) -> Self:
        """The new part has the average shape of the others."""
        shares, roots = self.shares[:-1] / (1 - _WIDE_SHARE), self.roots[:-1]
        covariances = roots @ roots.mT
        return type(self)(
            np.append(shares * (1 - _NEW_SHARE), _NEW_SHARE),
            np.vstack([self.means[:-1], mean]),
            np.concatenate([covariances, [np.tensordot(shares, covariances, 1)]]),
        )

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        parts = np.searchsorted(np.cumsum(self.shares[:-1]), rng.random(count))
        freedom = self.freedom[parts]
        steps = rng.standard_normal((count, len(self.mean))) * np.sqrt(freedom / rng.chisquare(freedom))[:, None]
        return self.means[parts] + (self.roots[parts] @ steps[..., None])[..., 0]

    def log_density(self, points: Floats) -> Floats:
        mahalanobis = np.square((points - self.means[:, None]) @ self._whiteners).sum(-1).T
        terms = self._constants - (self.freedom + len(self.mean)) / 2 * np.log1p(mahalanobis / self.freedom)
        return np.logaddexp.reduce(terms, axis=1)
