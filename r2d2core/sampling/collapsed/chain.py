"""The moves of the collapsed sampler. Each ends in a decision on the true density."""

from dataclasses import dataclass, field

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.sampling.chains import Tally
from r2d2core.sampling.collapsed.marginal import Effects, Marginal, Work
from r2d2core.sampling.collapsed.surrogate import Surrogate
from r2d2core.sampling.proposal import Proposal
from r2d2core.sampling.sweep import Sweep
from r2d2core.sampling.trace import Draw

_WEIGHT_RANGE = 4.0
"""Surrogate log weights are held within this of the anchor's, which bounds the harm that a wrong one can do."""
_STEPS_AT_ONCE = 24

State = tuple[Floats, Floats, Effects | None]


@dataclass(frozen=True, eq=False)
class CollapsedSampler:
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
        """Candidates for each jump: many, unless so many features make the surrogate dear."""
        return int(np.clip((0.1 * self.marginal.solver.cost + 3e6) / self.surrogate.cost, 3, 10))

    @property
    def cost(self) -> float:
        return self.marginal.solver.cost + self.tries * self.surrogate.cost + (self.sweep.cost if self.sweep else 0)

    @property
    def warmup(self) -> int:
        return 12 if self.sweep is None else 100

    def chain(self, state: State | None, rng: np.random.Generator) -> "CollapsedChain":
        return CollapsedChain(self, state, rng)


@dataclass(eq=False)
class _Point:
    """A state and its true density. Under the exact construction the effects are part of the state."""

    z: Floats
    offsets: Floats
    work: Work
    marginal: float
    effects: Effects | None = None
    remainder: float = 0.0
    log_proposal: float = field(default=np.nan)
    log_weight: float = field(default=np.nan)

    @property
    def log_density(self) -> float:
        return self.marginal + self.remainder


class CollapsedChain:
    def __init__(self, sampler: CollapsedSampler, state: State | None, rng: np.random.Generator) -> None:
        self.sampler, self.marginal, self.rng, self.tally = sampler, sampler.marginal, rng, Tally()
        self._candidates: list[tuple[Floats, Floats, Floats]] = []
        self._reference = np.nan
        point, width = None if state is None else self._evaluate(*state), 2.0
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
        point, marginal = self.point, self.marginal
        effects = point.effects or marginal.draw_effects(point.z, point.offsets, point.work, self.rng)
        log_variances, s_gamma = marginal.log_variances(point.z, point.offsets), np.full(2, np.nan)
        if marginal.model.spec.prior == "r2d2":
            s_gamma = np.array(point.work.moments.gamma(np.exp(log_variances - np.logaddexp.reduce(log_variances))))
        psi, coefficients = point.z[marginal.first_psi :].copy(), effects.coefficients
        return Draw(
            point.z[0], log_variances, psi, coefficients, effects.logit_r2, s_gamma, effects.fields, effects.fitted
        )

    def state(self) -> State:
        return self.point.z, self.point.offsets, self.point.effects

    def _jump(self, z: Floats, log_proposal: Floats, log_weights: Floats) -> None:
        """A multiple-try independence move on the surrogate, then delayed acceptance on the true density."""
        here, totals = self.point, np.cumsum(np.exp(log_weights))
        chosen = int(np.searchsorted(totals, totals[-1] * self.rng.random()))
        reverse = totals[-1] - np.exp(log_weights[chosen]) + np.exp(here.log_weight)
        if not self.tally.decide("jump on the surrogate", np.log(totals[-1] / reverse), self.rng):
            return
        there, log_ratio = self._evaluate(z[chosen], here.offsets), -np.inf
        if there is not None:
            there.log_proposal, there.log_weight = log_proposal[chosen], log_weights[chosen]
            log_ratio = self._surprise(there) - self._surprise(here)
        self._decide("jump", there, log_ratio)

    def _surprise(self, point: _Point) -> float:
        """The true density over the one that jumps follow, with the chance that a jump is tried from here."""
        return point.log_density - point.log_proposal - point.log_weight + np.log1p(-self._walk_chance(point))

    def _walk(self) -> None:
        here, size = self.point, len(self.point.z)
        length = 2.4 / np.sqrt(size) * np.exp(self.rng.uniform(-1.5, 0.3))
        z, hastings = self.sampler.proposal.step(here.z, length, self.rng)
        there, log_ratio = self._evaluate(z, here.offsets), -np.inf
        if there is not None:
            (there.log_proposal, _), (there.log_weight, _) = self._weigh(z[None])
            chances = self._walk_chance(there) / self._walk_chance(here)
            log_ratio = there.log_density - here.log_density + hastings + np.log(chances)
        self._decide("walk", there, log_ratio)

    def _walk_chance(self, point: _Point) -> float:
        """Local steps are rare where the proposal covers the posterior, and common where a jump would stick."""
        excess = point.log_density - point.log_proposal - self._reference
        return 0.01 * np.exp(min(max(1.3 * excess, 0), 4))

    def _sweep(self, sweep: Sweep) -> None:
        here = self.point
        z, offsets, gain = self.marginal.sweep(
            sweep, here.z, here.offsets, self.marginal.reduction(here.work), self.rng
        )
        there = self._evaluate(z, offsets, work=here.work)
        self._decide("shares", there, -np.inf if there is None else there.log_density - here.log_density - gain)

    def _renew_effects(self) -> None:
        """Tried at every step. Whether a move is refused depends on the effects, so that must not decide it."""
        here = self.point
        effects = self.marginal.draw_effects(here.z, here.offsets, here.work, self.rng)
        remainder = float(self.marginal.log_remainder(effects.logit_r2))
        if self.tally.decide("effects", remainder - here.remainder, self.rng):
            here.effects, here.remainder = effects, remainder

    def _decide(self, move: str, there: _Point | None, log_ratio: float) -> None:
        if self.tally.decide(move, log_ratio, self.rng) and there is not None:
            self.point = there

    def _restock(self) -> None:
        """Candidates do not depend on the state, so many steps' worth are weighed at once unless a sweep intervenes."""
        steps = _STEPS_AT_ONCE if self.sampler.sweep is None else 1
        z = self.sampler.proposal.draw(self.rng, steps * self.sampler.tries)
        log_proposal, log_weights = self._weigh(np.vstack([z, self.point.z]))
        self.point.log_proposal, self.point.log_weight = log_proposal[-2], log_weights[-2]
        parts = (np.split(values, steps) for values in (z, log_proposal[:-2], log_weights[:-2]))
        self._candidates = list(zip(*parts, strict=True))

    def _weigh(self, z: Floats) -> tuple[Floats, Floats]:
        """The proposal's log density and the surrogate's log weight, of each state and lastly of the anchor."""
        z = np.vstack([z, self.sampler.anchor])
        estimate, log_proposal = (
            self.sampler.surrogate.estimate(z, self.point.offsets),
            self.sampler.proposal.log_density(z),
        )
        log_weights = estimate.log_density - log_proposal
        self._reference = log_weights[-1]
        ceiling = np.where(estimate.gap < 1, _WEIGHT_RANGE, 1)
        return log_proposal, np.clip(log_weights - self._reference, -_WEIGHT_RANGE, ceiling)

    def _evaluate(
        self, z: Floats, offsets: Floats, effects: Effects | None = None, work: Work | None = None
    ) -> _Point | None:
        """None where the density is zero to working precision."""
        marginal = self.marginal
        work = work or marginal.work(marginal.heavy_entries(z, marginal.tilt))
        if work is None or (density := marginal.log_density(z, offsets, work)) == -np.inf:
            return None
        if marginal.prior.r2_factor is None:
            return _Point(z, offsets, work, density)
        effects = effects or marginal.draw_effects(z, offsets, work, self.rng)
        return _Point(z, offsets, work, density, effects, float(marginal.log_remainder(effects.logit_r2)))
