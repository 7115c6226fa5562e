"""Finding the modes of p(z | y) with few true evaluations, by trust regions on the surrogate.

All chains share what is found, so R-hat could not reveal a missed mode. The search therefore starts from rival
explanations of the data: a middling field, a strong short-range field in place of noise, and a faint long-range field.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.kernels.parameters import RANGE
from r2d2core.sampling.collapsed.nodes import Nodes, far_apart
from r2d2core.sampling.collapsed.surrogate import quadratic_terms
from r2d2core.sampling.modes import WORST_LOSS, find_mode, laplace_covariance

_STARTS = ((0.0, 0.0), (3.0, -2.0), (-3.0, 1.5))
"""The fields' log variance, and log rho in prior sds from its median."""
_BOX, _FREE_RADIUS = 2.0, 12.0
"""The trust region: so many spreads of the nodes, and so many units in the entries that are not interpolated."""
_WIDEST_VARIANCE, _WIDEST_PSI = 1.2, 0.8
"""The largest spreads, in log variance and in psi, that a few nodes can follow."""
_CLOUD_POINTS, _NODE_SPACING = 40, 0.6
"""Nodes are picked from this many points a dimension, no closer than this times its root, to keep the spline stable."""
_MARGIN, _NARROWEST = 1.3, 0.3
"""Nodes should spread a little wider than the posterior. If it is far narrower than they are, it is not resolved."""
_LEAST_SHRINKAGE, _LEAST_GROWTH, _MOST_GROWTH = 0.25, 1.5, 2
"""Bounds on a round's change in the spread. It must grow if the best point was on the region's edge."""
_FRACTION = 0.45
"""The part of the tuning that this search usually takes."""
_SAME_MODE = 0.7
"""In spreads: closer than the nodes could tell apart."""
_NEGLIGIBLE = 9.0
"""A mode this far below the best in log mass holds about 1 part in 10,000."""
_GRADIENT_STEP, _HESSIAN_STEP = 1e-4, 0.02
"""Of central differences. The second is longer because rounding errors are divided by its square."""


@dataclass(frozen=True, eq=False)
class Mode:
    """With the Laplace approximation about it. `cloud` fills the last trust region with points."""

    z: Floats
    covariance: Floats
    log_mass: float
    inflation: float
    cloud: Floats


def find_modes(nodes: Nodes, rng: np.random.Generator) -> list[Mode]:
    """Those with any share of the posterior, largest first."""
    marginal, modes = nodes.marginal, list[Mode]()
    prior, ranges = marginal.kernel_prior, np.array([each is RANGE for each in marginal.model.parameters])
    variance = marginal.centred_y.var() + marginal.model.spec.noise_scale / marginal.rows
    for log_variance, shift in _STARTS if len(marginal.spatial) else _STARTS[:1]:
        z = np.concatenate([np.zeros(marginal.first_psi), prior.median + shift * prior.sd * ranges])
        z[0], z[marginal.field_entries] = np.log(variance) - np.logaddexp(0, log_variance), log_variance
        find_mode(surface := _Surface(nodes, z, modes, rng))
        nodes.fraction += _FRACTION / len(_STARTS)
        if surface.mode is not None:
            modes.append(surface.mode)
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE]


class _Surface:
    """The surrogate as a function of a step from z, measured in spreads of the nodes for the spatial parameters.

    `mode` is the best so far, or None if the way has led to one that is `known`.
    """

    rounds: ClassVar = 30
    optimiser: ClassVar[dict[str, Any]] = {"jac": True, "options": {"maxiter": 60, "gtol": 0.05, "ftol": 1e-11}}
    precisions: ClassVar = (0.1, 1e10)

    def __init__(self, nodes: Nodes, z: Floats, known: list[Mode], rng: np.random.Generator) -> None:
        self.nodes, self.marginal, self.z, self.known, self.rng = nodes, nodes.marginal, z, known, rng
        self.offsets, self.block = self.marginal.prior.layout.offsets, np.ix_(*[self.marginal.spatial] * 2)
        of_psi = np.minimum(self.marginal.kernel_prior.sd, _WIDEST_PSI)
        self.widest = np.concatenate([np.full(len(self.marginal.field_entries), _WIDEST_VARIANCE), of_psi])
        self.spread, self.frame = np.diag(self.widest), np.eye(len(z))
        self.mode: Mode | None = None

    def trust_region(self) -> tuple[Floats, Floats]:
        """Fill the gaps in the box with nodes."""
        marginal, dimension = self.marginal, len(self.spread)
        centre = marginal.spatial_parameters(self.z, marginal.inflation)
        box = self.rng.uniform(-_BOX, _BOX, (_CLOUD_POINTS * (dimension + 1), dimension))
        box[0] = 0
        self.cloud, taken = centre + box @ self.spread.T, (self.nodes.places - centre) @ np.linalg.inv(self.spread).T
        for index in far_apart(box, taken, quadratic_terms(dimension) + dimension, _NODE_SPACING * np.sqrt(dimension)):
            self.nodes.add(self.cloud[index])
        self.surrogate, radius = self.nodes.surrogate(self.cloud), np.full(len(self.z), _FREE_RADIUS)
        self.frame[self.block], radius[marginal.spatial] = self.spread, _BOX
        return np.zeros(len(self.z)), radius

    def loss(self, step: Floats) -> tuple[float, Floats]:
        size = len(step)
        values = self._log_density(step + _GRADIENT_STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]))
        return -values[0], (values[1 + size :] - values[1 : 1 + size]) / (2 * _GRADIENT_STEP)

    def move(self, step: Floats, interior: bool) -> bool:
        """The next box takes the posterior's shape."""
        marginal, inverse, self.z = self.marginal, np.linalg.inv(self.spread), self.z + self.frame @ step
        gaps = [np.linalg.norm(inverse @ (self.z - mode.z)[marginal.spatial]) for mode in self.known]
        if interior and any(gap < _SAME_MODE for gap in gaps):
            self.mode = None
            return True
        covariance, estimate = laplace_covariance(self), self.surrogate.estimate(self.z[None], self.offsets)
        settled = marginal.adapt_inflation(estimate.logit_r2, np.ones(1))
        log_mass = estimate.log_density[0] + np.linalg.slogdet(covariance)[1] / 2
        self.mode = Mode(self.z, covariance, log_mass, marginal.inflation, self.cloud)
        variances, axes = np.linalg.eigh(inverse @ covariance[self.block] @ inverse.T)
        ratios = _MARGIN * np.sqrt(np.maximum(variances, 1e-12))
        spread = self.spread @ axes * np.clip(ratios, _LEAST_SHRINKAGE if interior else _LEAST_GROWTH, _MOST_GROWTH)
        rotation, lengths, _ = np.linalg.svd(spread / self.widest[:, None])
        self.spread = self.widest[:, None] * rotation * np.minimum(lengths, 1)
        return interior and settled and bool(np.all(ratios > _NARROWEST))

    def hessian(self) -> Floats:
        """From the four corners about z in each pair of entries, all in one batch."""
        size, inverse = len(self.z), np.linalg.inv(self.frame)
        steps = _HESSIAN_STEP * np.eye(size)
        corners = [left * steps[:, None] + right * steps for left, right in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
        values = self._log_density(np.reshape(corners, (-1, size))).reshape(4, size, size)
        return inverse.T @ (values[1] + values[2] - values[0] - values[3]) @ inverse / (4 * _HESSIAN_STEP**2)

    def _log_density(self, steps: Floats) -> Floats:
        return np.maximum(self.surrogate.estimate(self.z + steps @ self.frame.T, self.offsets).log_density, -WORST_LOSS)
