"""Finding the posterior's modes with few true evaluations.

Each round puts nodes in a box, climbs the surrogate within it, and moves and reshapes the box. All chains share
what is found, so R-hat could not reveal a missed mode. The search therefore starts from rival explanations of the
data: a middling field, a strong short-range field in place of noise, and a faint long-range field.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from r2d2core.base.arrays import Floats
from r2d2core.sampling.collapsed.nodes import Nodes, far_apart
from r2d2core.sampling.collapsed.surrogate import Surrogate, quadratic_terms

_STARTS = ((0.0, 0.0), (3.0, -2.0), (-3.0, 1.5))
"""The fields' log variance, and log rho in prior sds from its median."""
_ROUNDS = 30
_BOX = 2.0
"""How many spreads of the nodes one round may move."""
_WIDEST = 1.2
_NEGLIGIBLE = 9.0


@dataclass(frozen=True, eq=False)
class Mode:
    """With the Laplace approximation about it. `cloud` is the last box of heavy entries."""

    z: Floats
    covariance: Floats
    log_mass: float
    tilt: float
    cloud: Floats


def find_modes(nodes: Nodes, rng: np.random.Generator) -> list[Mode]:
    """Those with any share of the posterior, heaviest first."""
    marginal, modes = nodes.marginal, list[Mode]()
    prior, ranges = marginal.kernel_prior, np.array(marginal.model.kinds, dtype=str) == "range"
    variance = marginal.centred_y.var() + marginal.model.spec.noise_scale / marginal.rows
    for log_variance, shift in _STARTS if len(marginal.heavy) else _STARTS[:1]:
        z = np.concatenate([np.zeros(marginal.first_psi), prior.median + shift * prior.sd * ranges])
        z[0], z[marginal.field_entries] = np.log(variance) - np.logaddexp(0, log_variance), log_variance
        if (mode := _search(nodes, z, modes, rng)) is not None:
            modes.append(mode)
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - _NEGLIGIBLE]


def _search(nodes: Nodes, z: Floats, known: list[Mode], rng: np.random.Generator) -> Mode | None:
    """None if the way leads to a mode that is known."""
    marginal, heavy, dimension = nodes.marginal, nodes.marginal.heavy, len(nodes.marginal.heavy)
    widest = np.concatenate([np.full(len(marginal.field_entries), _WIDEST), np.minimum(marginal.kernel_prior.sd, 0.8)])
    spread = np.diag(widest)
    for _ in range(_ROUNDS):
        centre, inverse = marginal.heavy_entries(z, marginal.tilt), np.linalg.inv(spread)
        box = rng.uniform(-_BOX, _BOX, (40 * (dimension + 1), dimension))
        box[0] = 0
        cloud, taken = centre + box @ spread.T, (nodes.places - centre) @ inverse.T
        for index in far_apart(box, taken, quadratic_terms(dimension) + dimension, 0.6 * np.sqrt(dimension)):
            nodes.add(cloud[index])
        surface = _Surface(nodes.surrogate(cloud), z, spread)
        inside = surface.climb()
        z = surface.z
        if inside and any(np.linalg.norm(inverse @ (z - mode.z)[heavy]) < 0.7 for mode in known):
            return None
        covariance, estimate = surface.laplace(), surface.surrogate.estimate(z[None], surface.offsets)
        settled = marginal.retilt(estimate.logit_r2, np.ones(1))
        # The posterior's spread along each of its axes, in units of the nodes' spread.
        squares, axes = np.linalg.eigh(inverse @ covariance[np.ix_(heavy, heavy)] @ inverse.T)
        ratios = 1.3 * np.sqrt(np.maximum(squares, 1e-12))
        if inside and settled and np.all(ratios > 0.3):
            break
        spread = spread @ axes * np.clip(ratios, 0.25 if inside else 1.5, 2)
        turn, lengths, _ = np.linalg.svd(spread / widest[:, None])
        spread = widest[:, None] * turn * np.minimum(lengths, 1)
    return Mode(z, covariance, estimate.log_density[0] + np.linalg.slogdet(covariance)[1] / 2, marginal.tilt, cloud)


class _Surface:
    """The surrogate about a state, with steps in the heavy entries measured in spreads of the nodes."""

    def __init__(self, surrogate: Surrogate, z: Floats, spread: Floats) -> None:
        self.surrogate, self.z, self.heavy = surrogate, z, surrogate.marginal.heavy
        self.offsets, self.frame = surrogate.marginal.prior.layout.offsets, np.eye(len(z))
        self.frame[np.ix_(self.heavy, self.heavy)] = spread

    def climb(self) -> bool:
        """Move to the highest point in the box, and say whether that lies inside it."""
        size = len(self.z)
        probes = 1e-4 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

        def loss(step: Floats) -> tuple[float, Floats]:
            values = self._height(step + probes)
            return -values[0], (values[1 + size :] - values[1 : 1 + size]) / 2e-4

        reach = np.full(size, 12.0)
        reach[self.heavy] = _BOX
        options = {"maxiter": 60, "gtol": 0.05, "ftol": 1e-11}
        step = optimize.minimize(loss, np.zeros(size), jac=True, bounds=np.c_[-reach, reach], options=options).x
        self.z = self.z + self.frame @ step
        return bool(np.all(np.abs(step) < 0.99 * reach))

    def laplace(self) -> Floats:
        """The covariance that the curvature implies, held to a few units where the density is flat."""
        size, length = len(self.z), 0.02
        steps, inverse = length * np.eye(size), np.linalg.inv(self.frame)
        corners = [left * steps[:, None] + right * steps for left, right in ((1, 1), (1, -1), (-1, 1), (-1, -1))]
        values = self._height(np.reshape(corners, (-1, size))).reshape(4, size, size)
        curvature = inverse.T @ (values[1] + values[2] - values[0] - values[3]) @ inverse / (4 * length**2)
        precisions, axes = np.linalg.eigh(curvature)
        return axes / np.clip(np.abs(precisions), 0.1, 1e10) @ axes.T

    def _height(self, steps: Floats) -> Floats:
        return np.maximum(self.surrogate.estimate(self.z + steps @ self.frame.T, self.offsets).log_density, -1e15)
