"""Raw draws on the working scale: one draw, a growing stretch of a chain, and the finished trace."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.sampling.lattice_error import LatticeError, Nodes

_PER_DRAW = ("log_sigma2", "log_variances", "psi", "coefficients", "logit_r2", "s_gamma")


@dataclass(frozen=True, eq=False)
class Draw:
    """One state of a model with K components, F fields, q features, m sites and n rows.

    log_variances: (K,) log v, each component's variance as a multiple of sigma2.
    coefficients: (q,) of `Model.features`.
    s_gamma: (2,) alpha and beta of S at these shares and psi, or NaN where the prior has no use for them.
    fields: (F, m).
    fitted: (n,) the expected response.
    dispersion: the family's own parameters, if it has any. Its residual variance s then stands for sigma2.
    """

    log_sigma2: float
    log_variances: Floats
    psi: Floats
    coefficients: Floats
    logit_r2: float
    s_gamma: Floats
    fields: Floats
    fitted: Floats
    dispersion: Floats | None = None


class Stretch:
    """Consecutive draws of one chain. What grows with the sites is summed as it passes, and only sometimes kept."""

    def __init__(self) -> None:
        self.values: dict[str, list[Floats]] = defaultdict(list)
        self.sums: dict[str, Any] = defaultdict(float)
        self.kept: dict[int, np.ndarray] = {}
        self.nodes: list[tuple[int, int]] = []
        """For draws from lattices: the key of each one's lattice, and the number of its node there."""
        self.lattices: dict[int, Nodes] = {}

    def record(self, draw: Draw, number: int, *, keep_fields: bool) -> None:
        for name in _PER_DRAW:
            self.values[name].append(getattr(draw, name))
        if draw.dispersion is not None:
            self.values["dispersion"].append(draw.dispersion)
        self.sums["field"] += draw.fields
        self.sums["square"] += np.square(draw.fields)
        self.sums["positive"] += draw.fields > 0
        self.sums["fitted"] += draw.fitted
        if keep_fields:
            self.kept[number] = draw.fields.astype(np.float32)

    def extend(self, later: "Stretch", stride: int) -> None:
        """Add what follows, and let go of the fields of all but every `stride`-th draw."""
        for name, values in later.values.items():
            self.values[name] += values
        for name, total in later.sums.items():
            self.sums[name] += total
        self.nodes += later.nodes
        self.lattices |= later.lattices
        self.kept = {number: kept for number, kept in (self.kept | later.kept).items() if number % stride == 0}


@dataclass(frozen=True, eq=False)
class Trace:
    """All chains of a fit. The first six arrays and `dispersion` are those of `Draw`, with (chains, draws) in front.

    fields: (kept, F, m) in single precision, for the draws in `kept`: (kept, 2) chain and draw.
    field_mean, field_sd, field_positive: (F, m), and fitted: (n,), over all draws.
    node: (chains, draws) the lattice node of each draw. The arrays after it are those of `Nodes`. Draws of a
        Markov chain have none of these.
    """

    log_sigma2: Floats
    log_variances: Floats
    psi: Floats
    coefficients: Floats
    logit_r2: Floats
    s_gamma: Floats
    fields: np.ndarray
    kept: Ints
    field_mean: Floats
    field_sd: Floats
    field_positive: Floats
    fitted: Floats
    dispersion: Floats | None = None
    node: Ints | None = None
    node_places: Floats | None = None
    node_neighbours: Ints | None = None
    node_loads: Floats | None = None

    @classmethod
    def of(cls, chains: Sequence[Stretch]) -> Self:
        per_draw = {name: np.array([chain.values[name] for chain in chains]) for name in chains[0].values}
        count = per_draw["log_sigma2"].size
        mean = {name: np.sum([chain.sums[name] for chain in chains], axis=0) / count for name in chains[0].sums}
        return cls(
            **per_draw,
            fields=np.array([kept for chain in chains for kept in chain.kept.values()]),
            kept=np.array([(index, number) for index, chain in enumerate(chains) for number in chain.kept]),
            field_mean=mean["field"],
            field_sd=np.sqrt(np.maximum(mean["square"] - mean["field"] ** 2, 0) * count / max(count - 1, 1)),
            field_positive=mean["positive"],
            fitted=mean["fitted"],
            **_joined_lattices(chains),
        )

    @cached_property
    def lattice_error(self) -> LatticeError | None:
        if self.node is None or self.node_places is None or self.node_neighbours is None or self.node_loads is None:
            return None
        return LatticeError(Nodes(self.node_places, self.node_neighbours, self.node_loads), self.node)

    def at_kept(self, values: Floats) -> Floats:
        """The entries of a (chains, draws, ...) array that go with `fields`."""
        return values[self.kept[:, 0], self.kept[:, 1]]

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {field.name: array for field in fields(self) if (array := getattr(self, field.name)) is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(**{field.name: arrays[field.name] for field in fields(cls) if field.default or field.name in arrays})


def _joined_lattices(chains: Sequence[Stretch]) -> dict[str, Any]:
    """With the nodes of all lattices numbered in one run."""
    if not (lattices := chains[0].lattices):
        return {}
    starts = dict(zip(lattices, np.cumsum([0, *(len(nodes.places) for nodes in lattices.values())]), strict=False))
    return {
        "node": np.array([[starts[key] + number for key, number in chain.nodes] for chain in chains]),
        "node_places": np.vstack([nodes.places for nodes in lattices.values()]),
        "node_neighbours": np.vstack([starts[key] + nodes.neighbours for key, nodes in lattices.items()]),
        "node_loads": np.concatenate([nodes.loads for nodes in lattices.values()]),
    }


@dataclass(frozen=True)
class FitInfo:
    """How a fit went. `acceptance` has a rate for each kind of move; `notes` are sentences for the user."""

    sampler: str
    solver: str
    seconds: float
    acceptance: dict[str, float]
    notes: tuple[str, ...] = ()
