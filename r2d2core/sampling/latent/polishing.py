"""Newton's method on expectation propagation's own estimate of p(z | y).

`Search` moves the dispersion and the variances by separate models, so it does not see that a field can take the place
of scatter. It stops short on that ridge, and its curvature is too high along it. A few exact steps mend both.
"""

import itertools

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.sampling.latent.chain import with_free
from r2d2core.sampling.latent.propagation import propagate
from r2d2core.sampling.latent.search import Search
from r2d2core.sampling.modes import laplace_covariance

_ROUNDS, _LONGEST, _SETTLED = 3, 4.0, 1.0
"""The last two are lengths of a step, in posterior sds."""
_CURVATURES = (0.15, 4.0)
"""Bounds on a round's curvature, as multiples of the last one's."""


def polish(search: Search) -> Floats:
    """Move the search nearer to its mode, and give the posterior covariance there."""
    covariance = laplace_covariance(search)
    for _ in range(_ROUNDS):
        root = np.asarray(np.linalg.cholesky(covariance), float)
        centre, slope, hessian = _differences(search, root)
        if not np.isfinite(hessian).all():
            break
        curvatures, axes = np.linalg.eigh(hessian)
        inverse = axes / np.clip(curvatures, *_CURVATURES) @ axes.T
        covariance, length = root @ inverse @ root.T, float(np.sqrt(slope @ inverse @ slope))
        step = -root @ inverse @ slope * _LONGEST / max(length, _LONGEST)
        if length < _SETTLED or not _loss(search, search.place + step) < centre:
            break
        search.move(search.place + step, interior=True)
    return covariance


def _differences(search: Search, root: Floats) -> tuple[float, Floats, Floats]:
    """The loss, its slope and its Hessian in the coordinates of `root`, by steps of one."""
    steps, centre = root.T, _loss(search, search.place)
    ahead, behind = (np.array([_loss(search, search.place + sign * step) for step in steps]) for sign in (1, -1))
    hessian = np.diag(ahead + behind - 2 * centre)
    for i, j in itertools.combinations(range(len(steps)), 2):
        both = _loss(search, search.place + steps[i] + steps[j])
        hessian[i, j] = hessian[j, i] = both - ahead[i] - ahead[j] + centre
    return centre, (ahead - behind) / 2, hessian


def _loss(search: Search, place: Floats) -> float:
    search.checkpoint()
    free = search.axes.unfold(place)
    found = propagate(search.target, search.pseudo, with_free(free), search.offsets)
    return np.nan if found is None else float(search.axes.log_slope(free)) - found.log_density
