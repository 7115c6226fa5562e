"""The warm-up that all chains share: fit a surrogate and a proposal to p(z | y).

The proposal is fitted by adaptive importance sampling (Cappé, Douc, Guillin, Marin and Robert 2008), with the weights
surrogate / proposal. Nothing here affects what the chains converge to, only how quickly.
"""

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.components import Model
from r2d2core.priors.r2d2_density import R2D2Prior
from r2d2core.sampling.chains import Checkpoint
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

_ROUNDS, _POOLED_ROUNDS = 14, 3
"""The most rounds, and how many of the latest are pooled to steady the mixture. Tuning ends with a full pool."""
_STATES_PER_ENTRY, _SWEEPS_PER_ROUND = 200, 12
"""A round's size: enough states for a mixture of several parts, and enough sweeps to average over the shares."""
_GOOD_ERROR, _BAD_ERROR = 0.1, 1.0
"""In the surrogate's log density: a median that costs few rejections, and a single error that voids the pool."""
_LEAST_EFFICIENCY, _TEMPERING = 0.1, 0.8
"""Weights are raised to this power until that share of states counts, so that a few cannot collapse the proposal."""
_PLATEAU = (0.6, 1.2)
"""A round's efficiency over the last one's. Between these the change is mostly noise, and tuning can end."""
_FRONTIER_GAP, _FRONTIER_MASS = 3, 0.002
"""States up to this far beyond the nodes call for more of them, until they hold no more than this mass."""
_MOST_EMPHASIS = 9
"""A jump sticks where the proposal is too thin, so a weight w counts as w^1.5 up to here."""
_LONG_TAILED = 0.49
"""A log variance whose Dirichlet weight is under a half has a left tail long enough to need compressing."""
_WIDENING = 2
"""Of the Laplace covariances, since importance sampling must start on the wide side."""
_CLOUD_POINTS, _NODE_SPACING = 400, 0.3
"""The draws that measure the proposal's spread, and the least gap between nodes in its sds, for a stable spline."""
_ANCHOR_CANDIDATES = 50
"""The best of this many typical states is near the mode, and unlikely to sit on a flaw in the spline."""


def tune(model: Model, solver: Solver, rng: np.random.Generator, checkpoint: Checkpoint) -> CollapsedSampler:
    return _Tuner(Nodes(Marginal(model, solver), checkpoint), rng).refine()


class _Tuner:
    def __init__(self, nodes: Nodes, rng: np.random.Generator) -> None:
        self.nodes, self.marginal, self.rng = nodes, nodes.marginal, rng
        modes, prior = find_modes(nodes, rng), self.marginal.prior
        self.z, self.offsets, self.marginal.inflation = modes[0].z, prior.layout.offsets, modes[0].inflation
        self.surrogate = nodes.surrogate(np.vstack([mode.cloud for mode in modes]))
        weights = prior.layout.mixing @ prior.weights if isinstance(prior, R2D2Prior) else np.zeros(0)
        self.axes = Axes(np.flatnonzero((weights > 0) & (weights < _LONG_TAILED)), -np.log(self.marginal.rows))
        means, covariances = np.array([mode.z for mode in modes]), np.array([mode.covariance for mode in modes])
        mixture = Mixture(np.full(len(modes), 1 / len(modes)), self.axes.fold(means), _WIDENING * covariances)
        self.proposal = Proposal(mixture, self.axes)

    def refine(self) -> CollapsedSampler:
        """Importance sampling on the surrogate reshapes the proposal, and new nodes test and mend the surrogate."""
        marginal, efficiency, verified, pool = self.marginal, 0.0, False, list[tuple[Floats, Floats]]()
        for _ in range(_ROUNDS):
            z, estimate, log_weights, offsets = self._population()
            weights = np.exp(np.clip(log_weights, -300, 30)) * (estimate.gap < 1)
            frontier = np.exp(np.minimum(log_weights, 0)) * (estimate.gap >= 1) * (estimate.gap < _FRONTIER_GAP)
            before, efficiency, weights = efficiency, _efficiency(weights), _tempered(weights)
            pool = [*pool[1 - _POOLED_ROUNDS :], (z, weights)] if efficiency > _LEAST_EFFICIENCY else [(z, weights)]
            self._reshape(*map(np.concatenate, zip(*pool, strict=True)))
            settled = marginal.adapt_inflation(estimate.logit_r2, weights) and frontier.mean() < _FRONTIER_MASS
            # The highest weights are where a bump that the spline has made up would show.
            errors = self._errors(z, estimate, offsets, np.argsort(weights)[-3:])
            if max(errors) > _BAD_ERROR:
                verified, pool = False, []
            if not (verified and settled):
                relevant = np.unique(_resample(np.sqrt(weights + frontier), len(z), self.rng))
                verified = bool(np.median(self._errors(z, estimate, offsets, relevant)) < _GOOD_ERROR)
            elif len(pool) == _POOLED_ROUNDS and _PLATEAU[0] * before < efficiency < _PLATEAU[1] * before:
                break
            cloud = marginal.spatial_parameters(self.proposal.draw(self.rng, _CLOUD_POINTS), marginal.inflation)
            self.surrogate = self.nodes.surrogate(cloud[_central(cloud)])
        typical = z[_resample(weights, _ANCHOR_CANDIDATES, self.rng)]
        anchor = typical[np.argmax(self.surrogate.estimate(typical, self.offsets).log_density)]
        return CollapsedSampler(marginal, self.surrogate, self.proposal, self._sweep(), anchor, self.offsets)

    def _reshape(self, z: Floats, weights: Floats) -> None:
        if np.count_nonzero(weights) > self.marginal.size + 6:
            emphasis = weights * np.sqrt(np.clip(weights, 1, _MOST_EMPHASIS))
            mixture = Mixture.fit(self.axes.fold(z[weights > 0]), emphasis[weights > 0], self.rng)
            self.proposal = Proposal(mixture, self.axes)

    def _sweep(self) -> Sweep | None:
        return Sweep.if_needed(self.marginal.model, self.marginal.prior.layout, self.proposal.centre)

    def _population(self) -> tuple[Floats, Estimate, Floats, Floats]:
        """States from the proposal with their estimates, log weights that average 1, and offsets.

        Where the covariates have a share each, sweeps on the surrogate come between blocks of states.
        """
        marginal, sweep, blocks = self.marginal, self._sweep(), []
        count = 1 if sweep is None else _SWEEPS_PER_ROUND
        for _ in range(count):
            self.nodes.checkpoint()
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
        batch = self.surrogate.reduction(self.marginal.spatial_parameters(self.z[None], self.marginal.inflation))[0]
        moments = batch.moments and Moments(batch.moments.traces[0], batch.moments.products[0])
        return Reduction(batch.log_determinant[0], batch.root[0], moments)

    def _errors(self, z: Floats, estimate: Estimate, offsets: Floats, among: Ints) -> list[float]:
        """Add nodes at the states `among` that are furthest from any, and give the surrogate's errors there."""
        marginal, errors = self.marginal, []
        spatial, count = (
            marginal.spatial_parameters(z[among], marginal.inflation),
            quadratic_terms(len(marginal.spatial)) + 4,
        )
        place = self.surrogate.place
        for chosen in far_apart(place(spatial), place(self.nodes.places), count, _NODE_SPACING):
            work, index = self.nodes.add(spatial[chosen]), among[chosen]
            truth = -np.inf if work is None else marginal.log_density(z[index], offsets[index], work)
            if np.isfinite(truth) or np.isfinite(estimate.log_density[index]):
                errors.append(abs(truth - estimate.log_density[index] + estimate.remainder[index]))
        return errors or [0.0]


def _efficiency(weights: Floats) -> float:
    """Kish's effective sample size, as a share of the states that have any weight."""
    return weights.sum() ** 2 / (weights @ weights * np.count_nonzero(weights) + 1e-300)


def _tempered(weights: Floats) -> Floats:
    if not weights.any():
        return np.ones_like(weights)
    while _efficiency(weights) < _LEAST_EFFICIENCY:
        weights = weights**_TEMPERING
    return weights / weights.mean()


def _resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    totals = np.cumsum(weights)
    return np.searchsorted(totals, totals[-1] * rng.random(count))


def _central(points: Floats) -> np.ndarray:
    """Marks all but the wildest few."""
    low, high = np.quantile(points, [0.01, 0.99], axis=0)
    return np.all((points >= low) & (points <= high), axis=1)
