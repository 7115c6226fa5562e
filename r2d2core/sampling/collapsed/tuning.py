"""The warm-up that all chains share: fit a surrogate and a proposal to p(z | y).

The proposal is fitted by adaptive importance sampling (Cappé, Douc, Guillin, Marin and Robert 2008) to a power of the
surrogate, which is flatter than the posterior and so follows a long ridge to its end. Nothing here affects what the
draws converge to, only how quickly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats, Ints
from r2d2core.model.components import Model
from r2d2core.priors.r2d2_density import R2D2Prior
from r2d2core.sampling.chains import Checkpoint, Sampler
from r2d2core.sampling.collapsed.chain import CollapsedSampler
from r2d2core.sampling.collapsed.enclosing import enclose
from r2d2core.sampling.collapsed.lattice import LatticeSampler
from r2d2core.sampling.collapsed.marginal import Marginal, Reduction
from r2d2core.sampling.collapsed.nodes import Nodes, far_apart
from r2d2core.sampling.collapsed.search import find_modes
from r2d2core.sampling.collapsed.surrogate import Estimate, quadratic_terms
from r2d2core.sampling.conditionals import Conditionals
from r2d2core.sampling.mixture import Mixture
from r2d2core.sampling.modes import WORST_LOSS
from r2d2core.sampling.proposal import Axes, Proposal
from r2d2core.sampling.sweep import Sweep
from r2d2core.solvers.moments import Moments
from r2d2core.solvers.solver import Solver

_POWER = 0.5
"""A normal density to this power has twice the variance. In two dimensions, three quarters of the draws still count."""
_ROUNDS, _POOLED_ROUNDS, _VERIFIED_ROUNDS = 14, 3, 2
"""The most rounds, and how many of the latest are pooled to steady the mixture, and how many the final pool must have.
A round stays in the pool only if its surrogate passed the test, or else a tail that it missed would stay thin."""
_STATES_PER_ENTRY, _ROUND_COST, _SWEEPS_PER_ROUND = (100, 250), 1e8, 12
"""A round's size: enough states for a mixture of several parts, fewer if they would take more than so many
operations an entry, and enough sweeps to average over the shares."""
_GOOD_ERROR, _BAD_ERROR = 0.4, 2.0
"""In the surrogate's log density: an upper quartile that hardly misshapes the proposal, and a limit for any one."""
_NEGLIGIBLE = 8.0
"""An error does not matter where both log densities are this far below the typical one."""
_LEAST_EFFICIENCY, _TEMPERING = 0.1, 0.8
"""Weights are raised to this power until that share of states counts, so that a few cannot collapse the proposal."""
_GOOD_EFFICIENCY, _PLATEAU = 0.3, 1.15
"""Tuning can end once the pool has had the first, unless the last round gained by more than the second."""
_FRONTIER_GAP, _FRONTIER_MASS = 3, 0.004
"""States up to this far beyond the nodes call for more of them, until they hold no more than this mass."""
_LIKELY, _UNCOVERED = 5.5, 2.2
"""A state within the first of the best log density gets a part of its own if its log weight is the second higher."""
_RIDGE_EMPHASIS, _LAST_OF_RIDGE = 0.4, 0.02
"""In the kernel's other parameters the ridge narrows as the range grows, so its far end would get no part of the
mixture. A state counts inversely to this power of the mass at longer ranges, taken to be at least the second."""
_LONG_TAILED = 0.49
"""A log variance whose density falls more slowly than exp(x / 2) has a left tail long enough to need compressing."""
_ROUND_FRACTION = 0.3
"""How many rounds there will be is not known, so each is reported as this part of the tuning that is left."""
_WIDENING = 3
"""Of the Laplace covariances, since importance sampling must start on the wide side."""
_CLOUD_POINTS, _NODE_SPACING = 400, 0.3
"""The draws that measure the proposal's spread, and the least gap between nodes in its sds, for a stable spline."""
_LATTICE_EFFICIENCY = 0.08
"""Where a smaller share of the proposal's draws would count, a Markov chain with local moves does better."""


def tune(model: Model, solver: Solver, rng: np.random.Generator, checkpoint: Checkpoint) -> Sampler:
    tuner = _Tuner(Nodes(Marginal(model, solver), checkpoint), rng)
    tuner.refine()
    return tuner.sampler()


@dataclass(frozen=True, eq=False)
class _Population:
    """States from a proposal. `log_weights` are for the posterior and `flat_log_weights` for its power. Each set
    averages 1 over the states that the surrogate is trusted at.
    """

    z: Floats
    offsets: Floats
    estimate: Estimate
    log_weights: Floats
    flat_log_weights: Floats

    @property
    def weights(self) -> Floats:
        return np.exp(np.clip(self.log_weights, -300, 30)) * (self.estimate.gap < 1)

    @property
    def flat_weights(self) -> Floats:
        return np.exp(np.clip(self.flat_log_weights, -300, 30)) * (self.estimate.gap < 1)

    @property
    def frontier(self) -> Floats:
        gap = self.estimate.gap
        return np.exp(np.minimum(self.flat_log_weights, 0)) * (gap >= 1) * (gap < _FRONTIER_GAP)


class _Tuner:
    def __init__(self, nodes: Nodes, rng: np.random.Generator) -> None:
        self.nodes, self.marginal, self.rng = nodes, nodes.marginal, rng
        modes = find_modes(nodes, rng)
        self.z, self.offsets, self.marginal.inflation = (
            modes[0].z,
            self.marginal.prior.layout.offsets,
            modes[0].inflation,
        )
        self.surrogate, self.axes = nodes.surrogate(np.vstack([mode.cloud for mode in modes])), _axes(self.marginal)
        means, covariances = np.array([mode.z for mode in modes]), np.array([mode.covariance for mode in modes])
        mixture = Mixture(np.full(len(modes), 1 / len(modes)), self.axes.fold(means), _WIDENING * covariances)
        self.proposal, self.log_evidence = Proposal(mixture, self.axes), modes[0].log_mass

    def refine(self) -> None:
        """Importance sampling on the surrogate reshapes the proposal, and new nodes test and mend the surrogate."""
        marginal, efficiencies, verified, pool = self.marginal, [0.0], False, list[tuple[Floats, Floats]]()
        for _ in range(_ROUNDS):
            self.nodes.fraction += (1 - self.nodes.fraction) * _ROUND_FRACTION
            drawn = self._population(self.proposal)
            efficiencies.append(_efficiency(drawn.flat_weights))
            weights = _tempered(drawn.flat_weights)
            pool = [*pool[1 - _POOLED_ROUNDS :], (drawn.z, weights * _efficiency(weights))]
            self._reshape(*map(np.concatenate, zip(*pool, strict=True)))
            settled = marginal.adapt_inflation(drawn.estimate.logit_r2, _tempered(drawn.weights))
            settled = settled and drawn.frontier.mean() < _FRONTIER_MASS
            # The highest weights are where a bump that the spline has made up would show.
            errors = self._errors(drawn, np.argsort(drawn.weights)[-3:])
            if not (verified and settled):
                relevant = np.unique(_resample(np.sqrt(weights + drawn.frontier), len(weights), self.rng))
                verified = bool(np.quantile(self._errors(drawn, relevant), 0.75) < _GOOD_ERROR)
            cloud = self.proposal.draw(self.rng, _CLOUD_POINTS)
            self.surrogate, has_grown, states = enclose(self.nodes, cloud[_central(cloud)], self.offsets)
            has_grown |= self._reach(states)
            if not (verified := verified and max(errors) < _BAD_ERROR and not has_grown):
                pool = []
            elif settled and len(pool) >= _VERIFIED_ROUNDS and _has_levelled_off(efficiencies[-_VERIFIED_ROUNDS:]):
                return

    def sampler(self) -> Sampler:
        """The spatial parameters stay flattened. The others cost too little to need it, and are narrowed again."""
        marginal = self.marginal
        proposal = Proposal(Conditionals(self.proposal.mixture, marginal.spatial).narrowed(_POWER), self.axes)
        drawn, sweep = self._population(proposal), self._sweep()
        if sweep is None and _efficiency(drawn.weights) > _LATTICE_EFFICIENCY:
            return LatticeSampler(marginal, proposal, self.log_evidence)
        # The best of some typical states is near the mode, and unlikely to sit on a flaw in the spline.
        typical = drawn.z[_resample(_tempered(drawn.weights), 50, self.rng)]
        anchor = typical[np.argmax(self.surrogate.estimate(typical, self.offsets).log_density)]
        return CollapsedSampler(marginal, self.surrogate, proposal, sweep, anchor, self.offsets)

    def _reshape(self, z: Floats, weights: Floats) -> None:
        if np.count_nonzero(weights) > self.marginal.size + 6:
            z, weights = z[weights > 0], weights[weights > 0]
            if self.marginal.model.kernel.has_range and len(self.marginal.model.parameters) > 1:
                longest_first = np.argsort(-z[:, self.marginal.first_psi])
                beyond = np.cumsum(weights[longest_first]) / weights.sum()
                weights[longest_first] *= (beyond + _LAST_OF_RIDGE) ** -_RIDGE_EMPHASIS
            mixture = Mixture.fit(self.axes.fold(z), weights, self.rng)
            self.proposal = Proposal(mixture, self.axes)

    def _reach(self, states: Floats) -> bool:
        """Give the mixture a part at the likely state that it covers worst, if it would hardly ever propose there.

        Round a bend in the ridge every candidate has the wrong sigma2, so the weights alone would never lead there.
        """
        logs = self.surrogate.estimate(states, self.offsets).log_density
        flat = _POWER * logs + (1 - _POWER) * self.axes.log_slope(states) - self.proposal.log_density(states)
        flat[logs < logs.max() - _LIKELY] = -np.inf
        if not flat.max() > flat[np.argmax(logs)] + _UNCOVERED:
            return False
        self.proposal = Proposal(self.proposal.mixture.with_part_at(self.axes.fold(states)[np.argmax(flat)]), self.axes)
        return True

    def _sweep(self) -> Sweep | None:
        return Sweep.if_needed(self.marginal.model, self.marginal.prior.layout, self.proposal.centre)

    def _population(self, proposal: Proposal) -> _Population:
        """Where the covariates have a share each, sweeps on the surrogate come between blocks of states."""
        marginal, sweep, blocks = self.marginal, self._sweep(), []
        per_entry = int(np.clip(_ROUND_COST / self.surrogate.cost, *_STATES_PER_ENTRY))
        count = 1 if sweep is None else _SWEEPS_PER_ROUND
        for _ in range(count):
            self.nodes.checkpoint(self.nodes.fraction)
            if sweep is not None:
                self.z, self.offsets, _ = marginal.sweep(sweep, self.z, self.offsets, self._reduction(), self.rng)
            z = proposal.draw(self.rng, per_entry * marginal.size // count)
            estimate = self.surrogate.estimate(z, self.offsets)
            log_weights = estimate.log_density - proposal.log_density(z)
            flat = log_weights - (1 - _POWER) * np.maximum(estimate.log_density - self.axes.log_slope(z), -WORST_LOSS)
            if (trusted := (estimate.gap < 1) & np.isfinite(log_weights)).any():
                self.log_evidence = special.logsumexp(log_weights[trusted]) - np.log(len(z))
                log_weights -= self.log_evidence
                flat -= special.logsumexp(flat[trusted]) - np.log(len(z))
                self.z = z[trusted][_resample(special.softmax(log_weights[trusted]), 1, self.rng)[0]]
            blocks.append((z, np.tile(self.offsets, (len(z), 1)), log_weights, flat, *estimate))
        z, offsets, log_weights, flat, *estimates = map(np.concatenate, zip(*blocks, strict=True))
        return _Population(z, offsets, Estimate(*estimates), log_weights, flat)

    def _reduction(self) -> Reduction:
        batch = self.surrogate.reduction(self.marginal.spatial_parameters(self.z[None], self.marginal.inflation))[0]
        moments = batch.moments and Moments(batch.moments.traces[0], batch.moments.products[0])
        return Reduction(batch.log_determinant[0], batch.root[0], moments)

    def _errors(self, drawn: _Population, among: Ints) -> list[float]:
        """Add nodes at the states `among` that are furthest from any, and give the surrogate's errors there."""
        marginal, z, offsets, estimate, errors = self.marginal, drawn.z, drawn.offsets, drawn.estimate, []
        spatial, count = (
            marginal.spatial_parameters(z[among], marginal.inflation),
            quadratic_terms(len(marginal.spatial)) + 4,
        )
        place = self.surrogate.place
        for chosen in far_apart(place(spatial), place(self.nodes.places), count, _NODE_SPACING):
            work, index = self.nodes.add(spatial[chosen]), among[chosen]
            truth = -np.inf if work is None else marginal.log_density(z[[index]], offsets[index], work)[0]
            floor = np.median(estimate.log_density[among]) - _NEGLIGIBLE
            errors.append(np.ptp(np.fmax([truth + estimate.remainder[index], estimate.log_density[index]], floor)))
        return errors or [0.0]


def _axes(marginal: Marginal) -> Axes:
    prior = marginal.prior
    weights = prior.layout.mixing @ prior.weights if isinstance(prior, R2D2Prior) else np.zeros(0)
    return Axes(np.flatnonzero((weights > 0) & (weights < _LONG_TAILED)), -np.log(marginal.rows))


def _has_levelled_off(efficiencies: list[float]) -> bool:
    return min(efficiencies) > _GOOD_EFFICIENCY and efficiencies[-1] < _PLATEAU * efficiencies[-2]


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
