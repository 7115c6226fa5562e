"""What a sampler must provide, and the one loop that runs a stretch of any chain."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from r2d2core.sampling.trace import Draw, Stretch

_STEP_OVERHEAD, _STRETCH_COST, _FEWEST_STEPS = 1.5e7, 1.2e10, 20
"""In the units of `Solver.cost`: Python's part of a step, and the work between progress reports. A stretch starts
with a factorisation of its own, so it is never shorter than the third."""


class Checkpoint(Protocol):
    def __call__(self, fraction: float | None = None) -> None:
        """Called now and then during tuning, with the part that is done. It may raise to cancel the fit."""


@dataclass
class Tally:
    """How often each kind of move was tried and accepted."""

    tried: Counter[str] = field(default_factory=Counter)
    accepted: Counter[str] = field(default_factory=Counter)

    def decide(self, move: str, log_ratio: float, rng: np.random.Generator) -> bool:
        """A Metropolis-Hastings decision. A ratio that is not a number is a rejection."""
        accepted = bool(log_ratio > -rng.standard_exponential())
        self.tried[move] += 1
        self.accepted[move] += accepted
        return accepted

    def add(self, other: "Tally") -> None:
        self.tried.update(other.tried)
        self.accepted.update(other.accepted)

    @property
    def rates(self) -> dict[str, float]:
        return {move: self.accepted[move] / count for move, count in sorted(self.tried.items())}


class Chain(Protocol):
    tally: Tally

    def step(self, warming_up: bool) -> None:
        """One transition. A chain may tune itself only while it is warming up."""

    def draw(self) -> Draw:
        """The present state, with its effects."""

    def state(self) -> Any:
        """A small value from which `MarkovSampler.chain` carries on, possibly in another process."""


@dataclass(frozen=True)
class Bookmark:
    """Where a chain stands between two stretches."""

    rng: np.random.Generator
    state: Any = None


@dataclass(frozen=True)
class Batch:
    """The stretches of all chains that were planned together, from draw `first`. None is longer than `length`."""

    seed: tuple[int, ...]
    first: int
    stretches: int
    length: int


@dataclass(frozen=True)
class Task:
    """`count` steps of warm-up, or `count` draws numbered from `first` with the fields of every `stride`-th kept.

    `place` is its number in its batch.
    """

    bookmark: Bookmark
    count: int
    batch: Batch = Batch((0,), 0, 1, 0)
    place: int = 0
    warming_up: bool = False
    thin: int = 1
    first: int = 0
    stride: int = 1


@dataclass(frozen=True)
class Advance:
    """What a task yields. `state` is a small value from which the chain carries on, possibly in another process."""

    state: Any
    stretch: Stretch
    tally: Tally


class Sampler(Protocol):
    """Everything that the chains of one fit share. It is sent once to each worker and never changes."""

    @property
    def cost(self) -> float:
        """Roughly the floating-point operations of a step, as in `Solver.cost`."""

    @property
    def warmup(self) -> int:
        """Steps that a chain needs before its draws count, unless the settings say otherwise."""

    @property
    def stretch_steps(self) -> int:
        """The most steps that one task should have."""

    @property
    def draws_per_effective(self) -> float:
        """How many draws to plan at first for each effective one that is wanted."""

    @property
    def notes(self) -> tuple[str, ...]: ...

    def advance(self, task: Task, rng: np.random.Generator) -> Advance: ...


class MarkovSampler(ABC):
    """A `Sampler` whose draws are the steps of a Markov chain."""

    draws_per_effective = 1.5

    @property
    @abstractmethod
    def step_cost(self) -> float:
        """The floating-point operations of a step."""

    @property
    def cost(self) -> float:
        return self.step_cost + _STEP_OVERHEAD

    @abstractmethod
    def chain(self, state: Any, rng: np.random.Generator) -> Chain:
        """A chain at `state`, or at a dispersed start if that is None."""

    @property
    def stretch_steps(self) -> int:
        return max(int(_STRETCH_COST / self.cost), _FEWEST_STEPS)

    def advance(self, task: Task, rng: np.random.Generator) -> Advance:
        chain, stretch = self.chain(task.bookmark.state, rng), Stretch()
        for number in range(task.first, task.first + task.count):
            for _ in range(task.thin):
                chain.step(task.warming_up)
            if not task.warming_up:
                stretch.record(chain.draw(), number, keep_fields=number % task.stride == 0)
        return Advance(chain.state(), stretch, chain.tally)


def run_stretch(sampler: Sampler, task: Task) -> tuple[Bookmark, Advance]:
    """Advance one chain. The task is left as it was, so that running it again gives the same result."""
    rng = np.random.default_rng()
    rng.bit_generator.state = task.bookmark.rng.bit_generator.state
    advance = sampler.advance(task, rng)
    return Bookmark(rng, advance.state), advance
