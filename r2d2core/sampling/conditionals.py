"""A `Mixture` as the distribution of some leading entries, and that of the rest given these.

Within one part, with Cholesky factor L and whitened entries w, the next entry given j before it is Student t with
nu + j degrees of freedom and the scale L_jj sqrt((nu + |w|²) / (nu + j)). Inverting each entry's distribution function
in turn (Rosenblatt 1952) carries the unit cube smoothly onto the mixture, so evenly spread points stay evenly spread.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats, Ints
from r2d2core.sampling.mixture import Mixture

_BISECTIONS = 36
"""They place an entry to about 1e-9 of an sd."""
_EDGE = 1e-12
"""Keeps a point off the faces of the cube, which lie at infinity."""


@dataclass(frozen=True, eq=False)
class Leading:
    """Values (count, d) of the leading entries, with their whitened values (count, parts, d) and each part's
    log density (count, parts), its share included.
    """

    values: Floats
    whitened: Floats
    log_densities: Floats


class Conditionals:
    def __init__(self, mixture: Mixture, leading: Ints) -> None:
        self.mixture, self.count = mixture, len(leading)
        self.order = np.concatenate([leading, np.setdiff1d(np.arange(len(mixture.mean)), leading)])
        roots = mixture.roots[:, self.order]
        self._means, self._roots = mixture.means[:, self.order], np.linalg.cholesky(roots @ np.swapaxes(roots, 1, 2))

    def from_cube(self, points: Floats) -> Leading:
        """The leading entries whose conditional distribution functions are these (count, d) points."""
        leading = self._start(len(points))
        for level in np.clip(points.T[: self.count, :, None], _EDGE, 1 - _EDGE):
            centre, scale, freedom = self._next(leading)
            chances, ends = (
                special.softmax(leading.log_densities, axis=1),
                centre + scale * special.stdtrit(freedom, level),
            )
            low, high = ends.min(axis=1, keepdims=True), ends.max(axis=1, keepdims=True)
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                short = (chances * special.stdtr(freedom, (middle - centre) / scale)).sum(axis=1, keepdims=True) < level
                low, high = np.where(short, middle, low), np.where(short, high, middle)
            leading = self._extended(leading, (low + high) / 2)
        return leading

    def narrowed(self, factor: float) -> Mixture:
        """The mixture with the other entries' covariance, given the leading ones, multiplied by `factor`."""
        roots, shares = self._roots[:-1, np.argsort(self.order)], self.mixture.shares[:-1]
        roots[..., self.count :] *= np.sqrt(factor)
        return Mixture(shares / shares.sum(), self.mixture.means[:-1], roots @ np.swapaxes(roots, 1, 2))

    def complete(self, leading: Leading, index: int, count: int, rng: np.random.Generator) -> Floats:
        """(count, size) draws from the mixture, given one of the values of the leading entries."""
        log_densities, d = leading.log_densities[index], self.count
        totals = np.cumsum(np.exp(log_densities - log_densities.max()))
        parts = np.searchsorted(totals, totals[-1] * rng.random(count))
        known, freedom = leading.whitened[index, parts], self.mixture.freedom[parts]
        scales = np.sqrt((freedom + np.square(known).sum(axis=1)) / rng.chisquare(freedom + d))
        whitened = np.hstack([known, scales[:, None] * rng.standard_normal((count, len(self.order) - d))])
        points = np.empty_like(whitened)
        points[:, self.order] = self._means[parts] + (self._roots[parts] @ whitened[..., None])[..., 0]
        points[:, self.order[:d]] = leading.values[index]
        return points

    def _start(self, count: int) -> Leading:
        shares = np.tile(np.log(self.mixture.shares), (count, 1))
        return Leading(np.empty((count, 0)), np.empty((*shares.shape, 0)), shares)

    def _next(self, leading: Leading) -> tuple[Floats, Floats, Floats]:
        """The centre, scale and degrees of freedom of the next entry under each part."""
        j, freedom = leading.values.shape[1], self.mixture.freedom
        centre = self._means[:, j] + (leading.whitened * self._roots[:, j, :j]).sum(axis=2)
        widening = np.sqrt((freedom + np.square(leading.whitened).sum(axis=2)) / (freedom + j))
        return centre, self._roots[:, j, j] * widening, freedom + j

    def _extended(self, leading: Leading, value: Floats) -> Leading:
        j, (centre, scale, freedom) = leading.values.shape[1], self._next(leading)
        constant = special.gammaln((freedom + 1) / 2) - special.gammaln(freedom / 2) - np.log(np.pi * freedom) / 2
        log_t = constant - np.log(scale) - (freedom + 1) / 2 * np.log1p(np.square((value - centre) / scale) / freedom)
        whitened = np.dstack([leading.whitened, (value - centre) / self._roots[:, j, j]])
        return Leading(np.hstack([leading.values, value]), whitened, leading.log_densities + log_t)
