"""The moves of the sampler for counts: z at fixed u, then u at fixed z. Each is decided on the true density."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.sampling.chains import Tally
from r2d2core.sampling.latent.pseudo_data import PseudoData, PseudoTrend
from r2d2core.sampling.latent.target import Frame, Target
from r2d2core.sampling.proposal import Proposal
from r2d2core.sampling.sweep import Sweep
from r2d2core.sampling.trace import Draw

State = tuple[Floats, Floats, Floats]
"""z, offsets and u."""

_SLICE_CHANCE = 0.05
_CANDIDATES_AT_ONCE = 32


def with_free(free: Floats) -> Floats:
    """z from the entries that move."""
    return np.concatenate([[0.0], free])


@dataclass(frozen=True, eq=False)
class LatentSampler:
    """`start` is a typical state, and `leaps` the number of steps in a trajectory of u at a typical `reach`.

    There is no proposal where every variance is fixed, and a sweep only where covariates have a share each.
    """

    target: Target
    pseudo: PseudoData | PseudoTrend
    proposal: Proposal | None
    sweep: Sweep | None
    start: State
    reach: float
    leaps: int = 3
    walk_chance: float = 0.3
    warmup: int = 25
    notes: tuple[str, ...] = ()

    @cached_property
    def rescales(self) -> bool:
        """Whether the data are mostly 0/1 values at sites of their own, which say little about the signal's size."""
        return self.target.first_psi > 1 and bool(self.target.one_sided.mean() > 0.8)

    @property
    def cost(self) -> float:
        model = self.target.model
        rows, width, sites = len(model.design), model.shared_width, len(model.fields) * len(model.design.sites)
        matrices = sites**2 * (sites + 2 * width + 150) + width**3 / 3 + model.spec.overdispersion * rows * width**2
        trajectory = self.leaps * (2e6 + 20 * sites**2 + rows * (20 * width + 500))
        return (1 + self.rescales) * matrices + trajectory + (self.sweep.cost if self.sweep else 0)

    def chain(self, state: State | None, rng: np.random.Generator) -> "LatentChain":
        return LatentChain(self, state, rng)


class LatentChain:
    def __init__(self, sampler: LatentSampler, state: State | None, rng: np.random.Generator) -> None:
        self.sampler, self.target, self.rng, self.tally = sampler, sampler.target, rng, Tally()
        self._candidates: list[tuple[Floats, float]] = []
        z, offsets, u = state or sampler.start
        frame, width = None, 2.0
        while frame is None:
            if state is None and sampler.proposal is not None:
                z = with_free(sampler.proposal.step(sampler.start[0][1:], width, rng)[0])
            frame, width = self.target.frame(sampler.pseudo, z, offsets), width / 2
            if frame is None and (state is not None or width < 1e-9):
                raise InputError(
                    "The effects' covariance cannot be factorised. Check the priors' ranges and variances."
                )
        self.point = self.target.point(frame, u)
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

    def state(self) -> State:
        return self.point.frame.z, self.point.frame.offsets, self.point.u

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
        length = 2.4 / math.sqrt(len(here.z) - 1) * math.exp(self.rng.uniform(-1.2, 0.2))
        free, hastings = proposal.step(here.z[1:], length, self.rng)
        self._try("walk", self.target.frame(self.sampler.pseudo, with_free(free), here.offsets), hastings)

    def _rescale(self) -> None:
        """Multiply every effect by one factor and every variance by its square, which keeps the signs of eta."""
        here, target = self.point, self.target
        log_factor, z = self.rng.normal(0, self.rng.choice((0.2, 0.6))), here.frame.z.copy()
        z[1 : target.first_psi] += 2 * log_factor
        if (frame := target.frame(self.sampler.pseudo, z, here.frame.offsets)) is not None:
            units = here.effects.units.copy()
            units[target.fixed_variance] *= math.exp(log_factor)
            jacobians = here.frame.whitening.log_determinant - frame.whitening.log_determinant
            self._try(
                "rescale", frame, jacobians + len(target.fixed_variance) * log_factor, frame.whitening.locate(units)
            )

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
        """Hamiltonian dynamics: the standard normal part turns u exactly, and the remainder gives it kicks.

        A quarter turn would be an independent draw if the pseudo-data were exact.
        """
        here, whitening = self.point, self.point.frame.whitening
        sharper = min(self.target.reach(here.frame.z, here.frame.offsets) / self.sampler.reach, 20)
        leaps = round(self.sampler.leaps * max(sharper, 1)) * (3 if self.rng.random() < 0.1 else 1)
        angle = self.rng.uniform(1.3, 1.9) / leaps
        cosine, sine, kick = math.cos(angle), math.sin(angle), math.tan(angle / 2)
        u, first = here.u, self.rng.standard_normal(len(here.u))
        momentum = first + kick * self.target.force(whitening, here.effects.eta)
        for leap in range(1, leaps + 1):
            u, momentum = cosine * u + sine * momentum, cosine * momentum - sine * u
            effects = whitening.effects(u)
            momentum += (kick if leap == leaps else 2 * kick) * self.target.force(whitening, effects.eta)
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
