"""The warm-up that all chains share: find the posterior, then fit the pseudo-data and the proposal to a pilot chain.

The search maximises the Laplace approximation to p(z | y), as penalised quasi-likelihood does (Breslow and Clayton
1993). Nothing here affects what the chains converge to, only how quickly.
"""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.components import Model
from r2d2core.priors.count_prior import CountPrior
from r2d2core.priors.description import unreached_belief
from r2d2core.sampling.chains import Checkpoint
from r2d2core.sampling.latent.axes import ShareAxes
from r2d2core.sampling.latent.chain import LatentSampler, LatentState, with_free
from r2d2core.sampling.latent.pseudo_data import PseudoData, PseudoTrend, regress_scores
from r2d2core.sampling.latent.target import SINGULAR, Frame, Target
from r2d2core.sampling.mixture import Mixture
from r2d2core.sampling.modes import WORST_LOSS, find_mode, laplace_covariance
from r2d2core.sampling.proposal import Proposal
from r2d2core.sampling.sweep import Sweep
from r2d2core.solvers.solver import LatentSolver

_PILOT_STEPS = (10, 15, 30, 50, 70)
"""In each round of the pilot, for each entry of z. Early rounds are short, because their proposals are poor."""
_GOOD_ENOUGH = (math.inf, math.inf, 0.75, 0.65, 0.65)
"""The pilot ends after a round that accepts this share of its jumps. A short round has to show more."""
_SETTLING_STEPS = 3
"""Slices at the start of a round, where u has a new meaning under the new pseudo-data."""
_PILOT_VALUES, _FEWEST_ETAS = 10_000_000, 20
"""The linear predictors kept from the pilot: as many as fit in 80 MB, but enough for a regression."""
_DRAWS_PER_SLOPE = 25
"""With fewer, a trend in the pseudo-data would be mostly noise."""
_LEAPFROG_STEPS, _REJECTED = (2, 30), 0.1
"""Bounds on the steps of a trajectory, and the share of trajectories to be rejected, which falls with their square."""
_WALKS_AND_JUMPS, _WALK_CHANCES = 0.6, (0.05, 0.5)
"""Random walks make up for rejected jumps: their chance is the first figure less the jumps' acceptance rate."""
_TRUST_RADIUS, _SETTLED = 3.0, 0.3
"""In log variances and psi: how far one set of pseudo-data is trusted, and a move too short to change them."""
_NEWTON_STEPS, _NEWTON_LIMIT, _NEWTON_TOLERANCE = 30, 3.0, 0.05
"""The last two are changes in eta. A longer step could overshoot through the exponential."""
_DIFFERENCE = 0.15
"""The step of the Hessian's finite differences: wide, so that it measures the posterior's bulk."""
_WIDENING = 1.3
"""Of the Laplace covariance, since an independence proposal should err on the wide side."""
_KNEE = 2.5
"""Beyond these log odds one of two components is nearly absent, and a long flat tail begins."""


def tune(model: Model, solver: LatentSolver, rng: np.random.Generator, checkpoint: Checkpoint) -> LatentSampler:
    target = Target(model, solver)
    sampler = _Surface(target, checkpoint).first_sampler()
    visited: list[tuple[Floats, Floats]] = []
    etas: list[Floats] = []
    for number, (steps, good_enough) in enumerate(zip(_PILOT_STEPS, _GOOD_ENOUGH, strict=False)):
        chain = sampler.chain(sampler.start, rng)
        del visited[: len(visited) // 3]  # the oldest are the least like the posterior
        for step in range(steps * len(sampler.start.z)):
            checkpoint()
            chain.step(warming_up=number == 0 or step < _SETTLING_STEPS)
            visited.append((chain.point.frame.z, chain.point.frame.offsets))
            etas.append(chain.point.effects.eta)
            del etas[: -min(max(_PILOT_VALUES // len(model.design), _FEWEST_ETAS), len(visited))]
        rates = chain.tally.rates
        needed = math.ceil(sampler.leapfrog_steps * math.sqrt((1.01 - rates["effects"]) / _REJECTED))
        sampler = replace(
            sampler,
            pseudo=_refitted_pseudo(target, visited[-len(etas) :], np.array(etas)),
            eta_scale=float(np.median([target.eta_scale(*state) for state in visited])),
            proposal=_refitted(sampler.proposal, np.array([z[1:] for z, _ in visited]), rng),
            sweep=Sweep.if_needed(model, target.prior.layout, np.mean([z for z, _ in visited], axis=0)),
            start=chain.state(),
            leapfrog_steps=int(np.clip(needed, *_LEAPFROG_STEPS)),
            walk_chance=float(np.clip(_WALKS_AND_JUMPS - rates.get("jump", 0), *_WALK_CHANCES)),
        )
        if rates.get("jump", 1) > good_enough:
            break
    return replace(sampler, notes=unreached_belief(target.prior) if isinstance(target.prior, CountPrior) else ())


class _Surface:
    """p(z | pseudo-data) on the proposal's axes. After each move, Newton's method on the effects renews those data."""

    rounds: ClassVar = 12
    optimiser: ClassVar[dict[str, Any]] = {"options": {"maxiter": 12, "gtol": 0.1, "ftol": 0, "eps": 1e-3, "maxls": 6}}
    """Loose, because every value costs a factorisation and the pilot corrects what is left."""
    precisions: ClassVar = (0.3, 1e6)

    def __init__(self, target: Target, checkpoint: Checkpoint) -> None:
        self.target, self.checkpoint, self.offsets = target, checkpoint, target.prior.layout.offsets
        self.axes = ShareAxes(np.arange(target.first_psi - 1), _KNEE)
        self.place = np.concatenate([np.zeros(target.first_psi - 1), target.kernel_prior.median])
        self.u = np.zeros(target.effect_count)
        y, size = target.model.design.y, target.model.size
        overall = (y.sum() + 0.5) / (size.sum() + size.mean())
        self.eta = target.family.link((y + 0.5) / (size + 0.5 / overall))
        self.pseudo = target.expansion(self.eta)

    def first_sampler(self) -> LatentSampler:
        target, proposal = self.target, None
        self._newton()
        if len(self.place):
            find_mode(self)
            proposal = Proposal(Mixture.around(self.place, _WIDENING * laplace_covariance(self)), self.axes)
        z = self._z(self.place)
        sweep, start = Sweep.if_needed(target.model, target.prior.layout, z), LatentState(z, self.offsets, self.u)
        return LatentSampler(target, self.pseudo, proposal, sweep, start, target.eta_scale(z, self.offsets))

    def trust_region(self) -> tuple[Floats, float]:
        return self.place, _TRUST_RADIUS

    def move(self, place: Floats, interior: bool) -> bool:
        before, self.place = self.place, place
        self._newton()
        return np.abs(place - before).max() < _SETTLED

    def loss(self, place: Floats) -> float:
        if (frame := self._frame(place)) is None:
            return WORST_LOSS
        effects = frame.whitening.effects(self.u)
        gap = effects.eta - self.eta
        fit = gap @ self.pseudo.score(self.eta + gap / 2)
        return float(
            effects.standardised @ effects.standardised / 2 - frame.log_density - fit + self.axes.log_slope(frame.z[1:])
        )

    def hessian(self) -> Floats:
        """From second differences along the axes and their diagonals, which takes the fewest factorisations."""
        steps, centre = _DIFFERENCE * np.eye(len(self.place)), self.loss(self.place)

        def along(step: Floats) -> float:
            return (self.loss(self.place + step) + self.loss(self.place - step) - 2 * centre) / _DIFFERENCE**2

        hessian = np.diag([along(step) for step in steps])
        for i, j in zip(*np.tril_indices(len(steps), -1), strict=True):
            hessian[i, j] = (along(steps[i] + steps[j]) - hessian[i, i] - hessian[j, j]) / 2
        return hessian

    def _newton(self) -> None:
        for _ in range(_NEWTON_STEPS):
            if (frame := self._frame(self.place)) is None:
                raise InputError(SINGULAR)
            change = frame.whitening.effects(self.u).eta - self.eta
            if np.abs(change).max() < _NEWTON_TOLERANCE:
                return
            self.eta = self.eta + np.clip(change, -_NEWTON_LIMIT, _NEWTON_LIMIT)
            self.pseudo = self.target.expansion(self.eta)

    def _frame(self, place: Floats) -> Frame | None:
        self.checkpoint()
        return self.target.frame(self.pseudo, self._z(place), self.offsets)

    def _z(self, place: Floats) -> Floats:
        return with_free(self.axes.unfold(place))


def _refitted_pseudo(target: Target, states: list[tuple[Floats, Floats]], etas: Floats) -> PseudoData | PseudoTrend:
    predictors, scales = (np.array([of(*state) for state in states]) for of in (target.predictors, target.row_scales))
    if len(predictors) < _DRAWS_PER_SLOPE * (predictors.shape[1] + 1):
        predictors = np.zeros_like(predictors)
    return regress_scores(predictors, scales, etas, target.score(etas), target.expansion(etas.mean(axis=0)).precision)


def _refitted(proposal: Proposal | None, visited: Floats, rng: np.random.Generator) -> Proposal | None:
    """Fitted to the visited states, with a few from the old proposal so that a short pilot cannot collapse it."""
    if proposal is None:
        return None
    points, repeats = np.unique(proposal.axes.fold(visited), axis=0, return_counts=True)
    size, mixture = visited.shape[1], proposal.mixture
    old = mixture.mean + rng.standard_normal((4 * size, size)) @ mixture.root.T
    weights = np.concatenate([repeats, np.full(len(old), repeats.mean() / 2)], dtype=float)
    return Proposal(Mixture.fit(np.vstack([points, old]), weights, rng), proposal.axes)
