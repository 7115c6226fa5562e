"""Finding a mode of p(z | y), and the curvature there.

Under fixed pseudo-data p(z | y) is a Gaussian model's, and where those data are settled its gradient is that of
expectation propagation. So the search alternates between the two, as penalised quasi-likelihood does (Breslow and
Clayton 1993).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.sampling.latent.axes import ShareAxes
from r2d2core.sampling.latent.chain import with_free
from r2d2core.sampling.latent.propagation import Approximation, Cavities, propagate, trend_through
from r2d2core.sampling.latent.target import SINGULAR, Frame, Target
from r2d2core.sampling.modes import WORST_LOSS

_TRUST_RADIUS, _SETTLED = 3.0, 0.3
"""In log variances and psi: how far one set of pseudo-data is trusted, and a move too short to change them."""
_NEWTON_STEPS, _NEWTON_LIMIT, _NEWTON_TOLERANCE = 30, 3.0, 0.2
"""The last two are changes in eta. A longer step could overshoot through the exponential."""
_DIFFERENCE = 0.15
"""The step of the Hessian's finite differences: wide, so that it measures the posterior's bulk."""
_STRIDE, _MOST_STRIDES, _FALL = 1.2, 12, 4.5
"""Of the march: its step in log variance, and the fall in log density that ends it."""
_KNEE = 2.5
"""Beyond these log odds one of two components is nearly absent, and a long flat tail begins."""


class Search:
    """p(z | pseudo-data) on the proposal's axes. Those data are renewed after each move."""

    rounds: ClassVar = 12
    optimiser: ClassVar[dict[str, Any]] = {"options": {"maxiter": 12, "gtol": 0.1, "ftol": 0, "eps": 1e-3, "maxls": 6}}
    """Loose, because every value costs a factorisation and the survey corrects what is left."""
    precisions: ClassVar = (0.3, 1e6)

    def __init__(self, target: Target, checkpoint: Callable[[], None]) -> None:
        self.target, self.checkpoint, self.offsets = target, checkpoint, target.prior.layout.offsets
        self.axes = ShareAxes(np.arange(target.first_psi - 1), _KNEE)
        self.place = np.concatenate(
            [np.zeros(target.first_psi - 1), target.kernel_prior.median, target.dispersion.centre]
        )
        self.u = np.zeros(target.effect_count)
        self.eta = target.likelihood(self._z(self.place)).starting_predictor()
        self._cavities: Cavities | None = None
        self._latest: Frame | None = None
        self.found = self._settle()

    def _recentre(self) -> None:
        """Put the present total variance at the middle of its axis."""
        if len(self.axes.folded):
            free = self.found.z[1:]
            self.axes = replace(self.axes, typical=float(np.logaddexp.reduce(free[self.axes.folded])))
            self.place = self.axes.fold(free)

    def march(self) -> list[Approximation]:
        """From the mode towards ever larger variances in the same shares, until the density has fallen away.

        The curvature at the mode cannot tell how long this tail is.
        """
        target, points = self.target, [self.found]
        while len(self.axes.folded) and len(points) <= _MOST_STRIDES:
            self.checkpoint()
            z = points[-1].z.copy()
            z[1 : target.first_psi] += _STRIDE
            point = propagate(target, trend_through(target, points[-1:], self.offsets), z, self.offsets)
            if point is None or point.log_density < self.found.log_density - _FALL:
                break
            points.append(point)
        return points

    def trust_region(self) -> tuple[Floats, float]:
        return self.place, _TRUST_RADIUS

    def move(self, place: Floats, interior: bool) -> bool:
        before, self.place = self.place, place
        self.found = self._settle()
        self._recentre()
        return np.abs(place - before).max() < _SETTLED

    def loss(self, place: Floats) -> float:
        if (frame := self._frame(place)) is None:
            return WORST_LOSS
        effects = frame.whitening.effects(self.u)
        gap = effects.eta - self.eta
        fit = gap @ self.pseudo.score(self.eta + gap / 2) - frame.whitening.mahalanobis(self.u, effects) / 2
        fit += self.target.mean_log_r2_factor(frame)
        if self._cavities is not None:
            fit += self._cavities.log_evidence(frame.likelihood)
        return float(self.axes.log_slope(frame.z[1:]) - frame.log_density - fit)

    def hessian(self) -> Floats:
        """From second differences along the axes and their diagonals, which takes the fewest factorisations."""
        steps, centre = _DIFFERENCE * np.eye(len(self.place)), self.loss(self.place)

        def along(step: Floats) -> float:
            return (self.loss(self.place + step) + self.loss(self.place - step) - 2 * centre) / _DIFFERENCE**2

        hessian = np.diag([along(step) for step in steps])
        for i, j in zip(*np.tril_indices(len(steps), -1), strict=True):
            hessian[i, j] = (along(steps[i] + steps[j]) - hessian[i, i] - hessian[j, j]) / 2
        return hessian

    def _settle(self) -> Approximation:
        """Newton's method on the effects, which is safe from any start, then expectation propagation if it settles."""
        z = self._z(self.place)
        likelihood = self.target.likelihood(z)
        for _ in range(_NEWTON_STEPS):
            self.pseudo = likelihood.expansion(self.eta)
            if (frame := self._frame(self.place)) is None:
                raise InputError(SINGULAR)
            centre = self.target.point(frame, self.u)
            value, change = centre.log_density, centre.effects.eta - self.eta
            self.eta = self.eta + np.clip(change, -_NEWTON_LIMIT, _NEWTON_LIMIT)
            if np.abs(change).max() < _NEWTON_TOLERANCE:
                break
        found = propagate(self.target, self.pseudo, z, self.offsets) or Approximation(z, value, self.pseudo, self.eta)
        self.pseudo, self.eta = found.pseudo, found.eta
        if len(likelihood.values) and (frame := self._frame(self.place)) is not None:
            self._cavities = Cavities(frame.whitening, frame.whitening.effects(self.u).eta)
        return found

    def _frame(self, place: Floats) -> Frame | None:
        self.checkpoint()
        z, latest = self._z(place), self._latest
        same_psi = latest is not None and np.array_equal(z[self.target.psi], latest.z[self.target.psi])
        self._latest = self.target.frame(
            self.pseudo, z, self.offsets, prior=latest.prior if latest and same_psi else None
        )
        return self._latest

    def _z(self, place: Floats) -> Floats:
        return with_free(self.axes.unfold(place))
