"""The warm-up that all chains share: find the posterior, then fit the pseudo-data and the proposal to a pilot chain.

Nothing here affects what the chains converge to, only how quickly.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.model.components import Model
from r2d2core.priors.count_prior import CountPrior
from r2d2core.priors.description import unreached_belief
from r2d2core.sampling.latent.axes import ShareAxes
from r2d2core.sampling.latent.chain import LatentSampler, with_free
from r2d2core.sampling.latent.pseudo_data import PseudoData, PseudoTrend, regress_scores
from r2d2core.sampling.latent.target import Target
from r2d2core.sampling.mixture import Mixture
from r2d2core.sampling.proposal import Proposal
from r2d2core.sampling.sweep import Sweep

_SEARCH_ROUNDS, _REACH = 12, 3.0
_PILOT_STEPS = (10, 15, 30, 50, 70)
"""In each round of the pilot, for each entry of z."""
_GOOD_ENOUGH = 0.65
"""The pilot ends early once this share of jumps is accepted."""
_PILOT_VALUES = 10_000_000
_LEAPS, _REFUSED = (2, 30), 0.1
"""Bounds on the steps of a trajectory, and the share of trajectories to be refused, which falls with their square."""


def tune(model: Model, rng: np.random.Generator, pulse: Callable[[], None]) -> LatentSampler:
    target = Target(model)
    sampler = _Search(target, pulse).first_sampler()
    visited: list[tuple[Floats, Floats]] = []
    etas: list[Floats] = []
    for number, steps in enumerate(_PILOT_STEPS):
        chain = sampler.chain(sampler.start, rng)
        del visited[: len(visited) // 3]
        for step in range(steps * len(sampler.start[0])):
            pulse()
            chain.step(warming_up=number == 0 or step < 3)
            visited.append((chain.point.frame.z, chain.point.frame.offsets))
            etas.append(chain.point.effects.eta)
            del etas[: -min(max(_PILOT_VALUES // len(model.design), 20), len(visited))]
        rates = chain.tally.rates
        sampler = replace(
            sampler,
            pseudo=_refitted_pseudo(target, visited[-len(etas) :], np.array(etas)),
            reach=float(np.median([target.reach(*state) for state in visited])),
            proposal=_refitted(sampler.proposal, np.array([z[1:] for z, _ in visited]), rng),
            sweep=_sweep(target, np.mean([z for z, _ in visited], axis=0)),
            start=chain.state(),
            leaps=int(np.clip(math.ceil(sampler.leaps * math.sqrt((1.01 - rates["effects"]) / _REFUSED)), *_LEAPS)),
            walk_chance=float(np.clip(0.6 - rates.get("jump", 0), 0.05, 0.5)),
        )
        if number >= 2 and rates.get("jump", 1) > _GOOD_ENOUGH + 0.1 * (number == 2):
            break
    return replace(sampler, notes=unreached_belief(target.prior) if isinstance(target.prior, CountPrior) else ())


class _Search:
    """Alternates Newton's method on the effects with a climb of the variances and psi on the pseudo-data it leaves."""

    def __init__(self, target: Target, pulse: Callable[[], None]) -> None:
        self.target, self.pulse, self.offsets = target, pulse, target.prior.layout.offsets
        self.axes = ShareAxes(np.arange(target.first_psi - 1), knee=2.5)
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
            self._climb()
            proposal = Proposal(Mixture.around(self.place, 1.3 * self._covariance()), self.axes)
        z = self._z(self.place)
        return LatentSampler(
            target, self.pseudo, proposal, _sweep(target, z), (z, self.offsets, self.u), target.reach(z, self.offsets)
        )

    def _climb(self) -> None:
        options = {"maxiter": 12, "gtol": 0.1, "ftol": 0, "eps": 1e-3, "maxls": 6}
        for _ in range(_SEARCH_ROUNDS):
            before, bounds = self.place, np.c_[self.place - _REACH, self.place + _REACH]
            self.place = optimize.minimize(self._loss, before, method="L-BFGS-B", bounds=bounds, options=options).x
            self._newton()
            if np.abs(self.place - before).max() < 0.3:
                return

    def _newton(self) -> None:
        for _ in range(30):
            self.pulse()
            if (frame := self.target.frame(self.pseudo, self._z(self.place), self.offsets)) is None:
                raise InputError(
                    "The effects' covariance cannot be factorised. Check the priors' ranges and variances."
                )
            change = frame.whitening.effects(self.u).eta - self.eta
            if np.abs(change).max() < 0.05:
                return
            self.eta = self.eta + np.clip(change, -3, 3)
            self.pseudo = self.target.expansion(self.eta)

    def _z(self, place: Floats) -> Floats:
        return with_free(self.axes.unfold(place))

    def _loss(self, place: Floats) -> float:
        """Minus the log posterior, with the effects integrated out under the pseudo-data."""
        self.pulse()
        if (frame := self.target.frame(self.pseudo, self._z(place), self.offsets)) is None:
            return 1e15
        effects = frame.whitening.effects(self.u)
        gap = effects.eta - self.eta
        fit = gap @ (self.pseudo.pull - self.pseudo.precision * (self.eta + gap / 2))
        return float(effects.units @ effects.units / 2 - frame.log_density - fit + self.axes.log_slope(frame.z[1:]))

    def _covariance(self) -> Floats:
        """What the curvature implies, held to a few units where the density is flat."""
        steps, centre = 0.15 * np.eye(len(self.place)), self._loss(self.place)

        def bend(step: Floats) -> float:
            return (self._loss(self.place + step) + self._loss(self.place - step) - 2 * centre) / 0.15**2

        curvature = np.diag([bend(step) for step in steps])
        for i, j in zip(*np.tril_indices(len(steps), -1), strict=True):
            curvature[i, j] = (bend(steps[i] + steps[j]) - curvature[i, i] - curvature[j, j]) / 2
        precisions, axes = np.linalg.eigh(curvature)
        return axes / np.clip(np.abs(precisions), 0.3, 1e6) @ axes.T


def _sweep(target: Target, z: Floats) -> Sweep | None:
    layout = target.prior.layout
    return Sweep(target.model, layout, z[layout.swept_total]) if len(layout.swept) else None


def _refitted_pseudo(target: Target, states: list[tuple[Floats, Floats]], etas: Floats) -> PseudoData | PseudoTrend:
    traits, stretches = (np.array([of(*state) for state in states]) for of in (target.traits, target.stretch))
    if len(traits) < 25 * (traits.shape[1] + 1):
        traits = np.zeros_like(traits)  # too few draws to fit a trend to
    return regress_scores(traits, stretches, etas, target.score(etas), target.expansion(etas.mean(axis=0)).precision)


def _refitted(proposal: Proposal | None, visited: Floats, rng: np.random.Generator) -> Proposal | None:
    """Fitted to the visited states, with a few from the old proposal so that a short pilot cannot collapse it."""
    if proposal is None:
        return None
    points, repeats = np.unique(proposal.axes.fold(visited), axis=0, return_counts=True)
    size, mixture = visited.shape[1], proposal.mixture
    old = mixture.mean + rng.standard_normal((4 * size, size)) @ mixture.root.T
    weights = np.concatenate([repeats, np.full(len(old), repeats.mean() / 2)], dtype=float)
    return Proposal(Mixture.fit(np.vstack([points, old]), weights, rng), proposal.axes)
