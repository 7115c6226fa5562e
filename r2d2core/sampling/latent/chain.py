"""The moves of the latent sampler: z at fixed u, then u at fixed z. Each leaves p(z, u | y) of `Target` invariant.

z moves by Metropolis-Hastings. u moves by split Hamiltonian Monte Carlo (Shahbaba, Lan, Johnson and Neal 2014), and
now and then by elliptical slice sampling (Murray, Adams and MacKay 2010).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.sampling.chains import MarkovSampler, Tally
from r2d2core.sampling.latent.pseudo_data import PseudoData, PseudoTrend
from r2d2core.sampling.latent.target import SINGULAR, Frame, Target
from r2d2core.sampling.proposal import START_SPREAD, WALK_SCALE, Proposal
from r2d2core.sampling.sweep import Sweep
from r2d2core.sampling.trace import Draw

_SLICE_CHANCE = 0.05
"""A slice mixes less than a trajectory, and is needed only to free a chain that is stuck."""
_CANDIDATES_AT_ONCE = 32
"""Jumps are drawn in batches, to spread NumPy's overhead."""
_WALK_LOG_FACTORS = (-1.2, 0.2)
"""A random walk's length is varied about the optimum, mostly downwards, to suit narrow parts of the posterior."""
_ONE_SIDED_SHARE = 0.8
"""With more rows than this at sites of only zeros or only positives, the data say little about the signal's size."""
_RESCALING_SDS = (0.2, 0.6)
"""Of the log factor: a short move that is often accepted, and a long one for the tail."""
_ROTATION = (1.3, 1.9)
"""A trajectory's angle is varied about pi / 2, which would give an independent draw if the pseudo-data were exact."""
_FINE_CHANCE, _FINE_FACTOR = 0.1, 3
"""Some trajectories take shorter leapfrog steps, to get through regions of high curvature."""
_MOST_REFINEMENT = 20
"""Steps also shorten as the variances grow, by up to this factor, which bounds the cost of a trajectory."""


@dataclass(frozen=True, eq=False)
class LatentState:
    z: Floats
    offsets: Floats
    u: Floats


def with_free(free: Floats) -> Floats:
    """z from the entries that move."""
    return np.concatenate([[0.0], free])


@dataclass(frozen=True, eq=False)
class LatentSampler(MarkovSampler):
    """`start` is a typical state. A trajectory of u has `leapfrog_steps` at the typical `eta_scale`.

    There is no proposal where every variance is fixed, and a sweep only where covariates have a share each.
    The pilot starts from the defaults and tunes the first two. Chains start near the posterior, so warm up briefly.
    """

    target: Target
    pseudo: PseudoData | PseudoTrend
    proposal: Proposal | None
    sweep: Sweep | None
    start: LatentState
    eta_scale: float
    leapfrog_steps: int = 3
    walk_chance: float = 0.3
    warmup: int = 25
    notes: tuple[str, ...] = ()

    @cached_property
    def rescales(self) -> bool:
        return self.target.first_psi > 1 and bool(self.target.one_sided.mean() > _ONE_SIDED_SHARE)

    @property
    def step_cost(self) -> float:
        model = self.target.model
        rows, width, sites = len(model.design), model.shared_width, len(model.fields) * len(model.design.sites)
        of_rows = 0 if model.row_component is None else rows * width**2
        matrices = sites**2 * (sites + 2 * width + 150) + width**3 / 3 + of_rows
        trajectory = self.leapfrog_steps * (2e6 + 20 * sites**2 + rows * (20 * width + 500))
        return (1 + self.rescales) * matrices + trajectory + (self.sweep.cost if self.sweep else 0)

    def chain(self, state: LatentState | None, rng: np.random.Generator) -> "LatentChain":
        return LatentChain(self, state, rng)


class LatentChain:
    def __init__(self, sampler: LatentSampler, state: LatentState | None, rng: np.random.Generator) -> None:
        self.sampler, self.target, self.rng, self.tally = sampler, sampler.target, rng, Tally()
        self._candidates: list[tuple[Floats, float]] = []
        start = state or sampler.start
        z, frame, width = start.z, None, START_SPREAD
        while frame is None:
            if state is None and sampler.proposal is not None:
                z = with_free(sampler.proposal.step(start.z[1:], width, rng)[0])
            frame, width = self.target.frame(sampler.pseudo, z, start.offsets), width / 2
            if frame is None and (state is not None or width < 1e-9):
                raise InputError(SINGULAR)
        self.point = self.target.point(frame, start.u)
        self._log_proposal: float | None = None

    def step(self, warming_up: bool) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            if (proposal := self.sampler.proposal) is not None:
                move = self._walk if self.rng.random() < self.sampler.walk_chance else self._jump
                move(proposal)
                if self.sampler.rescales:
                    self._rescale()
            if self.sampler.sweep is not None:
                self._sweep(self.sampler.sweep)
            if warming_up or self.rng.random() < _SLICE_CHANCE:
                self._slice()
            self._trajectory()

    def draw(self) -> Draw:
        target, frame, effects = self.target, self.point.frame, self.point.effects
        fitted = target.family.mean(effects.eta)
        return Draw(
            log_sigma2=0.0,
            log_variances=target.log_variances(frame.z, frame.offsets),
            psi=frame.z[target.first_psi :],
            coefficients=np.concatenate([effects.coefficients, effects.rows]),
            logit_r2=float(target.family.logit_r2(fitted, target.model.size)),
            s_gamma=np.full(2, np.nan),
            fields=effects.fields,
            fitted=fitted,
        )

    def state(self) -> LatentState:
        return LatentState(self.point.frame.z, self.point.frame.offsets, self.point.u)

    def _jump(self, proposal: Proposal) -> None:
        """An independent z from the tuned proposal."""
        here = self.point.frame
        if not self._candidates:
            candidates = proposal.draw(self.rng, _CANDIDATES_AT_ONCE)
            self._candidates = list(zip(candidates, proposal.log_density(candidates), strict=True))
        if self._log_proposal is None:
            self._log_proposal = proposal.log_density(here.z[None, 1:])[0]
        free, log_proposal = self._candidates.pop()
        there = self.target.frame(self.sampler.pseudo, with_free(free), here.offsets)
        if self._try("jump", there, self._log_proposal - log_proposal):
            self._log_proposal = log_proposal

    def _walk(self, proposal: Proposal) -> None:
        here = self.point.frame
        length = WALK_SCALE / math.sqrt(len(here.z) - 1) * math.exp(self.rng.uniform(*_WALK_LOG_FACTORS))
        free, hastings = proposal.step(here.z[1:], length, self.rng)
        self._try("walk", self.target.frame(self.sampler.pseudo, with_free(free), here.offsets), hastings)

    def _rescale(self) -> None:
        """Multiply every effect by one factor and every variance by its square, which keeps the signs of eta."""
        here, target = self.point, self.target
        log_factor, z = self.rng.normal(0, self.rng.choice(_RESCALING_SDS)), here.frame.z.copy()
        z[1 : target.first_psi] += 2 * log_factor
        if (frame := target.frame(self.sampler.pseudo, z, here.frame.offsets)) is not None:
            standardised = here.effects.standardised.copy()
            standardised[target.fixed_variance] *= math.exp(log_factor)
            jacobians = here.frame.whitening.log_determinant - frame.whitening.log_determinant
            hastings = jacobians + len(target.fixed_variance) * log_factor
            self._try("rescale", frame, hastings, frame.whitening.locate(standardised))

    def _sweep(self, sweep: Sweep) -> None:
        """The covariates' variances one at a time under the pseudo-data, then one decision on the true density."""
        here, whitening = self.point.frame, self.point.frame.whitening
        whitened = whitening.whiten_columns(sweep.columns(np.eye(len(whitening.sds))))
        z, offsets, gain = sweep.propose(here.z, here.offsets, whitened, self.target.log_prior, self.rng)
        self._try("shares", self.target.frame(self.sampler.pseudo, z, offsets, whitening.work), -gain)

    def _try(self, move: str, frame: Frame | None, hastings: float, u: Floats | None = None) -> bool:
        there = None if frame is None else self.target.point(frame, self.point.u if u is None else u)
        log_ratio = -np.inf if there is None else there.log_density - self.point.log_density + hastings
        accepted = self.tally.decide(move, log_ratio, self.rng)
        if accepted and there is not None:
            self.point, self._log_proposal = there, None
        return accepted

    def _trajectory(self) -> None:
        """A leapfrog step follows the standard normal part by a rotation, and the remainder by its gradient."""
        here, whitening = self.point, self.point.frame.whitening
        refinement = min(
            self.target.eta_scale(here.frame.z, here.frame.offsets) / self.sampler.eta_scale, _MOST_REFINEMENT
        )
        leapfrog_steps = round(self.sampler.leapfrog_steps * max(refinement, 1))
        leapfrog_steps *= _FINE_FACTOR if self.rng.random() < _FINE_CHANCE else 1
        angle = self.rng.uniform(*_ROTATION) / leapfrog_steps
        cosine, sine, half_step = math.cos(angle), math.sin(angle), math.tan(angle / 2)
        u, first = here.u, self.rng.standard_normal(len(here.u))
        momentum = first + half_step * self.target.remainder_gradient(whitening, here.effects.eta)
        for step in range(1, leapfrog_steps + 1):
            u, momentum = cosine * u + sine * momentum, cosine * momentum - sine * u
            effects = whitening.effects(u)
            momentum += (half_step if step == leapfrog_steps else 2 * half_step) * self.target.remainder_gradient(
                whitening, effects.eta
            )
        there = self.target.point(here.frame, u, effects)
        log_ratio = there.log_density - here.log_density + float(first @ first - momentum @ momentum) / 2
        if self.tally.decide("effects", log_ratio, self.rng):
            self.point = there

    def _slice(self) -> None:
        """Elliptical slice sampling. It always moves, so it frees a chain where trajectories are unstable."""
        here, pseudo, whitening = self.point, self.point.frame.whitening.pseudo, self.point.frame.whitening
        other = self.rng.standard_normal(len(here.u))
        centre = whitening.effects(np.zeros(len(other))).eta
        along, across = here.effects.eta - centre, whitening.effects(other).eta - centre
        level = self.target.remainder(pseudo, here.effects.eta) - self.rng.standard_exponential()
        angle = high = self.rng.uniform(0, 2 * math.pi)
        low = high - 2 * math.pi
        while high - low > 1e-9:
            cosine, sine = math.cos(angle), math.sin(angle)
            if self.target.remainder(pseudo, centre + cosine * along + sine * across) > level:
                self.point = self.target.point(here.frame, cosine * here.u + sine * other)
                return
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = self.rng.uniform(low, high)
