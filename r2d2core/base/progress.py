"""`Progress`: how far a piece of work has got."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Progress:
    """A snapshot of running work, made of plain values so that it can be written as JSON.

    `total` is the present estimate and may grow. `traces` holds a few parameters, thinned, one list per chain.
    """

    stage: str
    done: int = 0
    total: int = 0
    seconds_left: float | None = None
    ess: float | None = None
    r_hat: float | None = None
    traces: dict[str, list[list[float]]] = field(default_factory=dict)


Reporter = Callable[[Progress], None]
