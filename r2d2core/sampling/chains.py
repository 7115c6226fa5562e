"""What a sampler must provide, and the one loop that runs a stretch of any chain."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from r2d2core.sampling.trace import Draw, Stretch

Checkpoint = Callable[[], None]
"""Called now and then during tuning. It reports progress, and may raise to cancel the fit."""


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
        """A small value from which `Sampler.chain` carries on, possibly in another process."""


class Sampler(Protocol):
    """Everything that the chains of one fit share. It is sent once to each worker and never changes."""

    @property
    def cost(self) -> float:
        """Roughly the floating-point operations of a step, as in `Solver.cost`."""

    @property
    def warmup(self) -> int:
        """Steps that a chain needs before its draws count, unless the settings say otherwise."""

    @property
    def notes(self) -> tuple[str, ...]: ...

    def chain(self, state: Any, rng: np.random.Generator) -> Chain:
        """A chain at `state`, or at a dispersed start if that is None."""


@dataclass(frozen=True)
class Bookmark:
    """Where a chain stands between two stretches."""

    rng: np.random.Generator
    state: Any = None


@dataclass(frozen=True)
class Task:
    """`count` steps of warm-up, or `count` draws numbered from `first` with the fields of every `stride`-th kept."""

    bookmark: Bookmark
    count: int
    warming_up: bool = False
    thin: int = 1
    first: int = 0
    stride: int = 1


def run_stretch(sampler: Sampler, task: Task) -> tuple[Bookmark, Stretch, Tally]:
    """Advance one chain. The task is left as it was, so that running it again gives the same result."""
    rng = np.random.default_rng()
    rng.bit_generator.state = task.bookmark.rng.bit_generator.state
    chain, stretch = sampler.chain(task.bookmark.state, rng), Stretch()
    for number in range(task.first, task.first + task.count):
        for _ in range(task.thin):
            chain.step(task.warming_up)
        if not task.warming_up:
            stretch.record(chain.draw(), number, keep_fields=number % task.stride == 0)
    return Bookmark(rng, chain.state()), stretch, chain.tally
