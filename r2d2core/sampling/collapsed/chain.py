"""The moves of the collapsed sampler. Each leaves p(z | y) of `Marginal` invariant.

A jump is multiple-try independence Metropolis (Liu, Liang and Wong 2000) on the surrogate, with delayed acceptance on
the true density p (Christen and Fox 2005). With q the proposal, w the surrogate's importance weight and c the chance
of a random walk instead, the second stage accepts with probability min(1, r(z') / r(z)), where r = (1 - c) p / (q w).
"""

from dataclasses import dataclass, replace

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.sampling.chains import MarkovSampler, Tally
from r2d2core.sampling.collapsed.marginal import GaussianEffects, Marginal, Work
from r2d2core.sampling.collapsed.surrogate import Surrogate
from r2d2core.sampling.proposal import START_SPREAD, WALK_SCALE, Proposal
from r2d2core.sampling.sweep import Sweep
from r2d2core.sampling.trace import Draw

_WEIGHT_RANGE = 4.0
"""Surrogate log weights are held within this of the anchor's, which bounds the harm that a wrong one can do."""
_EXTRAPOLATED_CEILING = 1.0
"""Far from every node the surrogate is a guess, and may raise a log weight by no more than this."""
_STEPS_AT_ONCE = 24
"""Candidates are weighed in batches, to spread NumPy's overhead."""
_TRIES, _TRIES_SHARE, _TRIES_ALLOWANCE = (3, 10), 0.1, 3e6
"""A jump's candidates may cost a tenth of a true evaluation, plus the operations that its overhead is worth."""
_WARMUP, _SWEEP_WARMUP = 12, 100
"""Jumps forget the start in a few steps. Shares that move one at a time need longer."""
_WALK_LOG_FACTORS = (-1.5, 0.3)
"""A random walk's length is varied about the optimum, mostly downwards, to suit narrow parts of the posterior."""
_RAREST_WALK, _WALK_POWER, _WALK_LOG_RANGE = 0.01, 1.3, 4
"""Walks are rare where the proposal covers the posterior. Their chance grows a little faster than the importance
weight, which is how long a jump would stick, and stops at 0.01 e^4, about a half."""


@dataclass(frozen=True, eq=False)
class CollapsedState:
    """Under the exact construction the effects are part of the state."""

    z: Floats
    offsets: Floats
    effects: GaussianEffects | None


@dataclass(frozen=True, eq=False)
class CollapsedSampler(MarkovSampler):
    """`anchor` is a state of high density, and `offsets` a typical division among the covariates."""

    marginal: Marginal
    surrogate: Surrogate
    proposal: Proposal
    sweep: Sweep | None
    anchor: Floats
    offsets: Floats
    notes: tuple[str, ...] = ()

    @property
    def tries(self) -> int:
        budget = _TRIES_SHARE * self.marginal.solver.cost + _TRIES_ALLOWANCE
        return int(np.clip(budget / self.surrogate.cost, *_TRIES))

    @property
    def step_cost(self) -> float:
        return self.marginal.solver.cost + self.tries * self.surrogate.cost + (self.sweep.cost if self.sweep else 0)

    @property
    def warmup(self) -> int:
        return _WARMUP if self.sweep is None else _SWEEP_WARMUP

    def chain(self, state: CollapsedState | None, rng: np.random.Generator) -> "CollapsedChain":
        return CollapsedChain(self, state, rng)


@dataclass(frozen=True, eq=False)
class _Point:
    """A state with its true log density, the proposal's, and the surrogate's log importance weight."""

    z: Floats
    offsets: Floats
    work: Work
    marginal: float
    effects: GaussianEffects | None = None
    remainder: float = 0.0
    log_proposal: float = np.nan
    log_weight: float = np.nan

    @property
    def log_density(self) -> float:
        return self.marginal + self.remainder


class CollapsedChain:
    def __init__(self, sampler: CollapsedSampler, state: CollapsedState | None, rng: np.random.Generator) -> None:
        self.sampler, self.marginal, self.rng, self.tally = sampler, sampler.marginal, rng, Tally()
        self._candidates: list[tuple[Floats, Floats, Floats]] = []
        self._reference = np.nan
        point = None if state is None else self._evaluate(state.z, state.offsets, state.effects)
        width = START_SPREAD
        while point is None:
            dispersed = sampler.proposal.step(sampler.anchor, width, rng)[0]
            point, width = self._evaluate(dispersed, sampler.offsets), width / 2
        self.point: _Point = point

    def step(self, warming_up: bool) -> None:
        if self.sampler.sweep is not None:
            self._sweep(self.sampler.sweep)
        if not self._candidates:
            self._restock()
        candidates = self._candidates.pop()
        if self.rng.random() < self._walk_chance(self.point):
            self._walk()
        else:
            self._jump(*candidates)
        if self.point.effects is not None:
            self._renew_effects()

    def draw(self) -> Draw:
        point, marginal, z = self.point, self.marginal, self.point.z[None]
        effects = point.effects or marginal.draw_effects(z, point.offsets, point.work, self.rng)
        return marginal.draw_of(point.z, point.offsets, marginal.s_gamma(z, point.offsets, point.work)[0], effects)

    def state(self) -> CollapsedState:
        return CollapsedState(self.point.z, self.point.offsets, self.point.effects)

    def _jump(self, z: Floats, log_proposal: Floats, log_weights: Floats) -> None:
        here, totals = self.point, np.cumsum(np.exp(log_weights))
        chosen = int(np.searchsorted(totals, totals[-1] * self.rng.random()))
        reverse = totals[-1] - np.exp(log_weights[chosen]) + np.exp(here.log_weight)
        if not self.tally.decide("jump on the surrogate", np.log(totals[-1] / reverse), self.rng):
            return
        there, log_ratio = self._evaluate(z[chosen], here.offsets), -np.inf
        if there is not None:
            there = replace(there, log_proposal=log_proposal[chosen], log_weight=log_weights[chosen])
            log_ratio = self._log_correction(there) - self._log_correction(here)
        self._decide("jump", there, log_ratio)

    def _log_correction(self, point: _Point) -> float:
        """log r, for the second stage of a jump."""
        return point.log_density - point.log_proposal - point.log_weight + np.log1p(-self._walk_chance(point))

    def _walk(self) -> None:
        here, size = self.point, len(self.point.z)
        length = WALK_SCALE / np.sqrt(size) * np.exp(self.rng.uniform(*_WALK_LOG_FACTORS))
        z, hastings = self.sampler.proposal.step(here.z, length, self.rng)
        there, log_ratio = self._evaluate(z, here.offsets), -np.inf
        if there is not None:
            (log_proposal, _), (log_weight, _) = self._weigh(z[None])
            there = replace(there, log_proposal=log_proposal, log_weight=log_weight)
            chances = self._walk_chance(there) / self._walk_chance(here)
            log_ratio = there.log_density - here.log_density + hastings + np.log(chances)
        self._decide("walk", there, log_ratio)

    def _walk_chance(self, point: _Point) -> float:
        excess = point.log_density - point.log_proposal - self._reference
        return _RAREST_WALK * np.exp(min(max(_WALK_POWER * excess, 0), _WALK_LOG_RANGE))

    def _sweep(self, sweep: Sweep) -> None:
        here, reduction = self.point, self.point.work.reduction
        z, offsets, gain = self.marginal.sweep(sweep, here.z, here.offsets, reduction, self.rng)
        there = self._evaluate(z, offsets, work=here.work)
        self._decide("shares", there, -np.inf if there is None else there.log_density - here.log_density - gain)

    def _renew_effects(self) -> None:
        """Tried at every step. Whether a move is refused depends on the effects, so that must not decide it."""
        here = self.point
        effects = self.marginal.draw_effects(here.z[None], here.offsets, here.work, self.rng)
        remainder = float(self.marginal.remainder_of(effects)[0])
        if self.tally.decide("effects", remainder - here.remainder, self.rng):
            self.point = replace(here, effects=effects, remainder=remainder)

    def _decide(self, move: str, there: _Point | None, log_ratio: float) -> None:
        if self.tally.decide(move, log_ratio, self.rng) and there is not None:
            self.point = there

    def _restock(self) -> None:
        """Candidates do not depend on the state, so many steps' worth are weighed at once unless a sweep intervenes."""
        steps = _STEPS_AT_ONCE if self.sampler.sweep is None else 1
        z = self.sampler.proposal.draw(self.rng, steps * self.sampler.tries)
        log_proposal, log_weights = self._weigh(np.vstack([z, self.point.z]))
        self.point = replace(self.point, log_proposal=log_proposal[-2], log_weight=log_weights[-2])
        parts = (np.split(values, steps) for values in (z, log_proposal[:-2], log_weights[:-2]))
        self._candidates = list(zip(*parts, strict=True))

    def _weigh(self, z: Floats) -> tuple[Floats, Floats]:
        """The proposal's log density and the surrogate's log weight, of each state and lastly of the anchor."""
        z = np.vstack([z, self.sampler.anchor])
        estimate = self.sampler.surrogate.estimate(z, self.point.offsets)
        log_proposal = self.sampler.proposal.log_density(z)
        log_weights = estimate.log_density - log_proposal
        self._reference = log_weights[-1]
        ceiling = np.where(estimate.gap < 1, _WEIGHT_RANGE, _EXTRAPOLATED_CEILING)
        return log_proposal, np.clip(log_weights - self._reference, -_WEIGHT_RANGE, ceiling)

    def _evaluate(
        self, z: Floats, offsets: Floats, effects: GaussianEffects | None = None, work: Work | None = None
    ) -> _Point | None:
        """None where the density is zero to working precision."""
        marginal = self.marginal
        work = work or marginal.work(marginal.spatial_parameters(z, marginal.inflation))
        if work is None or (density := marginal.log_density(z[None], offsets, work)[0]) == -np.inf:
            return None
        if marginal.prior.r2_factor is None:
            return _Point(z, offsets, work, density)
        effects = effects or marginal.draw_effects(z[None], offsets, work, self.rng)
        return _Point(z, offsets, work, density, effects, float(marginal.remainder_of(effects)[0]))
