"""The warm-up that all chains share: fit a surrogate and a proposal to the posterior.

Nothing here affects what the chains converge to, only how quickly.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.components import Model
from r2d2core.priors.r2d2_density import R2D2Prior
from r2d2core.sampling.collapsed.chain import CollapsedSampler
from r2d2core.sampling.collapsed.marginal import Marginal, Reduction
from r2d2core.sampling.collapsed.nodes import Nodes, far_apart
from r2d2core.sampling.collapsed.search import find_modes
from r2d2core.sampling.collapsed.surrogate import Estimate, quadratic_terms
from r2d2core.sampling.mixture import Mixture
from r2d2core.sampling.proposal import Axes, Proposal
from r2d2core.sampling.sweep import Sweep
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.solver import Solver

_ROUNDS = 14
_STATES_PER_ENTRY = 200
_SWEEPS_PER_ROUND = 12
_GOOD_ERROR, _BAD_ERROR = 0.1, 1.0
_LEAST_EFFICIENCY = 0.1


def tune(model: Model, solver: Solver, rng: np.random.Generator, pulse: Callable[[], None]) -> CollapsedSampler:
    return _Tuner(Nodes(Marginal(model, solver), pulse), rng).refine()


class _Tuner:
    def __init__(self, nodes: Nodes, rng: np.random.Generator) -> None:
        self.nodes, self.marginal, self.rng = nodes, nodes.marginal, rng
        modes, prior = find_modes(nodes, rng), self.marginal.prior
        self.z, self.offsets, self.marginal.tilt = modes[0].z, prior.layout.offsets, modes[0].tilt
        self.surrogate = nodes.surrogate(np.vstack([mode.cloud for mode in modes]))
        weights = prior.layout.mixing @ prior.weights if isinstance(prior, R2D2Prior) else np.zeros(0)
        self.axes = Axes(np.flatnonzero((weights > 0) & (weights < 0.49)), -np.log(self.marginal.rows))
        means, covariances = np.array([mode.z for mode in modes]), np.array([mode.covariance for mode in modes])
        mixture = Mixture(np.full(len(modes), 1 / len(modes)), self.axes.fold(means), 2 * covariances)
        self.proposal = Proposal(mixture, self.axes)

    def refine(self) -> CollapsedSampler:
        """Importance sampling on the surrogate reshapes the proposal, and new nodes test and mend the surrogate."""
        marginal, efficiency, verified, pool = self.marginal, 0.0, False, list[tuple[Floats, Floats]]()
        for _ in range(_ROUNDS):
            z, estimate, log_weights, offsets = self._population()
            weights = np.exp(np.clip(log_weights, -300, 30)) * (estimate.gap < 1)
            frontier = np.exp(np.minimum(log_weights, 0)) * (estimate.gap >= 1) * (estimate.gap < 3)
            before, efficiency, weights = efficiency, _efficiency(weights), _tempered(weights)
            pool = [*pool[-2:], (z, weights)] if efficiency > _LEAST_EFFICIENCY else [(z, weights)]
            self._reshape(*map(np.concatenate, zip(*pool, strict=True)))
            settled = marginal.retilt(estimate.logit_r2, weights) and frontier.mean() < 0.002
            # The highest weights are where a bump that the spline has made up would show.
            errors = self._errors(z, estimate, offsets, np.argsort(weights)[-3:])
            if max(errors) > _BAD_ERROR:
                verified, pool = False, []
            if not (verified and settled):
                relevant = np.unique(_resample(np.sqrt(weights + frontier), len(z), self.rng))
                verified = bool(np.median(self._errors(z, estimate, offsets, relevant)) < _GOOD_ERROR)
            elif len(pool) == 3 and 0.6 * before < efficiency < 1.2 * before:
                break
            cloud = marginal.heavy_entries(self.proposal.draw(self.rng, 400), marginal.tilt)
            self.surrogate = self.nodes.surrogate(cloud[_central(cloud)])
        typical = z[_resample(weights, 50, self.rng)]
        anchor = typical[np.argmax(self.surrogate.estimate(typical, self.offsets).log_density)]
        return CollapsedSampler(marginal, self.surrogate, self.proposal, self._sweep(), anchor, self.offsets)

    def _reshape(self, z: Floats, weights: Floats) -> None:
        """A jump sticks where the proposal is too thin, so states with a high weight count for more than their due."""
        if np.count_nonzero(weights) > self.marginal.size + 6:
            emphasis = weights * np.sqrt(np.clip(weights, 1, 9))
            mixture = Mixture.fit(self.axes.fold(z[weights > 0]), emphasis[weights > 0], self.rng)
            self.proposal = Proposal(mixture, self.axes)

    def _sweep(self) -> Sweep | None:
        layout = self.marginal.prior.layout
        return (
            Sweep(self.marginal.model, layout, self.proposal.centre[layout.swept_total]) if len(layout.swept) else None
        )

    def _population(self) -> tuple[Floats, Estimate, Floats, Floats]:
        """States from the proposal with their estimates, log weights that average 1, and offsets.

        Where the covariates have a share each, sweeps on the surrogate come between blocks of states.
        """
        marginal, sweep, blocks = self.marginal, self._sweep(), []
        count = 1 if sweep is None else _SWEEPS_PER_ROUND
        for _ in range(count):
            self.nodes.pulse()
            if sweep is not None:
                self.z, self.offsets, _ = marginal.sweep(sweep, self.z, self.offsets, self._reduction(), self.rng)
            z = self.proposal.draw(self.rng, _STATES_PER_ENTRY * marginal.size // count)
            estimate = self.surrogate.estimate(z, self.offsets)
            log_weights = estimate.log_density - self.proposal.log_density(z)
            trusted = np.where(estimate.gap < 1, log_weights, -np.inf)
            if np.isfinite(trusted.max()):
                log_weights -= np.logaddexp.reduce(trusted) - np.log(len(z))
                self.z = z[_resample(special.softmax(trusted), 1, self.rng)[0]]
            blocks.append((z, log_weights, np.tile(self.offsets, (len(z), 1)), *estimate))
        z, log_weights, offsets, *estimates = map(np.concatenate, zip(*blocks, strict=True))
        return z, Estimate(*estimates), log_weights, offsets

    def _reduction(self) -> Reduction:
        batch = self.surrogate.reduction(self.marginal.heavy_entries(self.z[None], self.marginal.tilt))[0]
        moments = batch.moments and Moments(batch.moments.traces[0], batch.moments.products[0])
        return Reduction(batch.log_determinant[0], batch.root[0], moments)

    def _errors(self, z: Floats, estimate: Estimate, offsets: Floats, among: Ints) -> list[float]:
        """Add nodes at the states `among` that are furthest from any, and give the surrogate's errors there."""
        marginal, errors = self.marginal, []
        heavy, count = marginal.heavy_entries(z[among], marginal.tilt), quadratic_terms(len(marginal.heavy)) + 4
        for chosen in far_apart(self.surrogate.place(heavy), self.surrogate.place(self.nodes.places), count, 0.3):
            work, index = self.nodes.add(heavy[chosen]), among[chosen]
            truth = -np.inf if work is None else marginal.log_density(z[index], offsets[index], work)
            if np.isfinite(truth) or np.isfinite(estimate.log_density[index]):
                errors.append(abs(truth - estimate.log_density[index] + estimate.remainder[index]))
        return errors or [0.0]


def _efficiency(weights: Floats) -> float:
    """The effective share of the states that have any weight."""
    return weights.sum() ** 2 / (weights @ weights * np.count_nonzero(weights) + 1e-300)


def _tempered(weights: Floats) -> Floats:
    """Flattened until enough states count, so that a few stray weights cannot make the proposal collapse onto them."""
    if not weights.any():
        return np.ones_like(weights)
    while _efficiency(weights) < _LEAST_EFFICIENCY:
        weights = weights**0.8
    return weights / weights.mean()


def _resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    totals = np.cumsum(weights)
    return np.searchsorted(totals, totals[-1] * rng.random(count))


def _central(points: Floats) -> np.ndarray:
    """Marks all but the wildest few."""
    low, high = np.quantile(points, [0.01, 0.99], axis=0)
    return np.all((points >= low) & (points <= high), axis=1)
