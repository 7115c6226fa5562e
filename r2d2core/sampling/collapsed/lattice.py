"""Drawing from p(z | y) of `Marginal` with one factorisation for many draws.

The spatial parameters c take the values of a randomly shifted lattice, carried onto the proposal q(c). At each such
*node* the matrix work is done once, and m candidates for the rest of the state come from q(z | c). A candidate has the
importance weight w = p(z | y) / (m q(z)), and is kept with a chance in proportion to it, which is rejection sampling.
One whose chance would pass 1 is kept more than once, so no bound on the weights is needed (Liu, Chen and Wong 1998).
The effects of a node's draws take a few matrix products. Under the exact construction w includes their remainder.

This is randomised quasi-Monte Carlo importance sampling (L'Ecuyer and Lemieux 2000) on the true density, with no
Markov chain that could stick. Draws at one node are not independent; `LatticeError` measures what that costs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.sampling.chains import Advance, Tally, Task
from r2d2core.sampling.collapsed import costs
from r2d2core.sampling.collapsed.marginal import GaussianEffects, Marginal, Work
from r2d2core.sampling.collapsed.nodes import UNFACTORISABLE
from r2d2core.sampling.conditionals import Conditionals, Leading
from r2d2core.sampling.lattice import Lattice
from r2d2core.sampling.lattice_error import Nodes
from r2d2core.sampling.proposal import Proposal
from r2d2core.sampling.trace import Stretch

_FEWEST_NODES = 32
"""Of a stretch, whose weights are normalised among themselves. With fewer, that would bias its tails."""
_STRETCH_COST = 2e10
"""In the units of `Solver.cost`: the work between progress reports, where `_FEWEST_NODES` allow it."""
_HELD_VALUES, _VALUES_AT_ONCE = 30_000_000, 1_600_000
"""Values of the fields that a stretch may hold until its draws are chosen, and that one matrix product may have."""
_PROBES = 5
"""Candidates that only gauge a node's weight, and so how many it needs."""
_CANDIDATES_PER_DRAW = 2.3
"""With this many, few candidates have a weight so far above the rest that they are kept twice."""
_SURPLUS, _SURPLUS_SDS = 1.04, 2.5
"""A stretch aims at more draws than it needs: for the error in the normalising constant, and for that of chance."""


@dataclass(frozen=True, eq=False)
class LatticeSampler:
    """`log_evidence` is a first guess at the log of the mean importance weight. It only sizes the work."""

    marginal: Marginal
    proposal: Proposal
    log_evidence: float
    warmup: int = 0
    draws_per_effective: float = costs.DRAWS_PER_EFFECTIVE
    notes: tuple[str, ...] = ()

    @property
    def draws_per_node(self) -> float:
        return costs.draws_per_node(self.marginal.model)

    @property
    def cost(self) -> float:
        return costs.lattice_draw_cost(self.marginal.model, self.marginal.solver.cost)

    @property
    def stretch_steps(self) -> int:
        """The driver may halve this, to make stretches of equal length."""
        wanted = max(_STRETCH_COST / self.cost, 2 * _FEWEST_NODES * self.draws_per_node)
        return max(int(min(wanted, _HELD_VALUES / self.values_per_draw)), _FEWEST_NODES)

    @property
    def values_per_draw(self) -> int:
        model = self.marginal.model
        return max(len(model.fields) * len(model.cells), 1)

    @cached_property
    def conditionals(self) -> Conditionals:
        """The range comes first, since a lattice is at its most even in the first entry."""
        spatial = self.marginal.spatial
        return Conditionals(self.proposal.mixture, np.roll(spatial, -len(self.marginal.field_entries)))

    def advance(self, task: Task, rng: np.random.Generator) -> Advance:
        """The state that is handed on is the latest estimate of `log_evidence`."""
        dimension, steps = max(len(self.marginal.spatial), 1), task.batch.length * task.thin
        economy = max(steps * task.batch.stretches / costs.TYPICAL_DRAWS, 1) ** (1 / (max(dimension, 2) + 1))
        size = max(round(steps / self.draws_per_node / economy), _FEWEST_NODES)
        lattice = Lattice(dimension, task.batch.stretches, size)
        numbers, shift = lattice.block(task.place), np.random.default_rng(task.batch.seed).random(lattice.dimension)
        nodes = self.conditionals.from_cube(lattice.points(numbers, shift))
        log_evidence = self.log_evidence if task.bookmark.state is None else task.bookmark.state
        while not (selection := _Selection(self, nodes, task.count, log_evidence, rng)).is_full:
            log_evidence = min(selection.log_evidence, log_evidence) - math.log(_SURPLUS)

        stretch = Stretch()
        if not task.warming_up:
            places, loads = lattice.points(np.arange(len(lattice)), shift), np.full(len(lattice), task.count / size)
            stretch.lattices[task.batch.first] = Nodes(places, lattice.neighbours(), loads)
            for number, (kept, index) in enumerate(selection.draws(), task.first):
                offsets = self.marginal.prior.layout.offsets
                draw = self.marginal.draw_of(kept.z[index], offsets, kept.s_gamma[index], kept.effects, index)
                stretch.record(draw, number, keep_fields=number % task.stride == 0)
                stretch.nodes.append((task.batch.first, numbers[kept.node]))
        return Advance(selection.log_evidence, stretch, selection.tally)


@dataclass(frozen=True, eq=False)
class _Kept:
    """Candidates of one node that may become draws, once for each time that they may. `keys` set their order."""

    node: int
    z: Floats
    s_gamma: Floats
    effects: GaussianEffects
    log_times: Floats
    keys: Floats


class _Selection:
    """One pass over the nodes, which holds one factorisation at a time.

    A candidate of weight w arrives at the times (u + i) / w, for a uniform u and i = 0, 1, ..., and the first `count`
    arrivals are the draws. Which these are is known only at the end, so all are kept that come before a `horizon`
    which should admit a few too many. If it proves to admit too few, the pass is void.
    """

    def __init__(
        self, sampler: LatticeSampler, nodes: Leading, count: int, log_evidence: float, rng: np.random.Generator
    ) -> None:
        self.sampler, self.marginal, self.nodes, self.count, self.rng = sampler, sampler.marginal, nodes, count, rng
        self.offsets, self.tally, self.kept = self.marginal.prior.layout.offsets, Tally(), list[_Kept]()
        self._log_guess, self._log_total = log_evidence + math.log(len(nodes.values)), -math.inf
        self._log_wanted = math.log(_SURPLUS * count + _SURPLUS_SDS * math.sqrt(count))
        self._at_once = max(_VALUES_AT_ONCE // max(sampler.values_per_draw, self.marginal.rows), 8)
        with np.errstate(all="ignore"):
            for node in range(len(nodes.values)):
                self._visit(node)
        if self._log_total == -math.inf:
            raise InputError(UNFACTORISABLE)
        self.log_evidence = self._log_total - math.log(len(nodes.values))
        self.is_full = sum(np.sum(kept.log_times < self._horizon()) for kept in self.kept) >= count

    def draws(self) -> Iterator[tuple[_Kept, int]]:
        """In random order, so that any part of them is a fair sample. Copies stay together, as a chain's would."""
        places = [(kept, index) for kept in self.kept for index in range(len(kept.z))]
        first = np.argsort(np.concatenate([kept.log_times for kept in self.kept]))[: self.count]
        return (places[each] for each in first[np.argsort(np.concatenate([kept.keys for kept in self.kept])[first])])

    def _horizon(self, log_more: float = -math.inf) -> float:
        """A log time. It can only fall, once the weights so far outgrow the guess at their total."""
        return self._log_wanted - max(self._log_guess, np.logaddexp(self._log_total, log_more))

    def _visit(self, node: int) -> None:
        # A sharp belief under the exact construction turns most draws of the effects down.
        marginal, excess = self.marginal, self.marginal.softening**-0.5
        probes = self._propose(node, round(_PROBES * excess))
        if (work := marginal.work(marginal.spatial_parameters(probes[0], marginal.inflation))) is None:
            return
        log_weight = np.logaddexp.reduce(self._weigh(probes, work)[0]) - math.log(len(probes))
        expected = math.exp(log_weight + self._horizon(log_weight))
        count = math.ceil(_CANDIDATES_PER_DRAW * excess * expected) + len(probes)
        at_once = count if marginal.prior.r2_factor is None else self._at_once
        for start in range(0, count, at_once):
            z = self._propose(node, min(at_once, count - start))
            log_weights, effects = self._weigh(z, work)
            self._keep(node, work, z, log_weights - math.log(count), effects)

    def _propose(self, node: int, count: int) -> Floats:
        return self.sampler.proposal.axes.unfold(self.sampler.conditionals.complete(self.nodes, node, count, self.rng))

    def _weigh(self, z: Floats, work: Work) -> tuple[Floats, GaussianEffects | None]:
        """log p / q, with the effects if p depends on them."""
        marginal, effects = self.marginal, None
        log_weights = marginal.log_density(z, self.offsets, work) - self.sampler.proposal.log_density(z)
        if marginal.prior.r2_factor is not None:
            effects = marginal.draw_effects(z, self.offsets, work, self.rng)
            log_weights += marginal.remainder_of(effects)
        return np.where(np.isfinite(log_weights), log_weights, -np.inf), effects

    def _keep(self, node: int, work: Work, z: Floats, log_weights: Floats, effects: GaussianEffects | None) -> None:
        self._log_total = np.logaddexp(self._log_total, np.logaddexp.reduce(log_weights))
        phases, keys = self.rng.random((2, len(z)))
        copies = np.ceil(np.exp(log_weights + self._horizon()) - phases).astype(np.int64)
        chosen = np.repeat(np.arange(len(z)), copies)
        log_times = (
            np.log(phases[chosen] + np.arange(len(chosen)) - np.searchsorted(chosen, chosen)) - log_weights[chosen]
        )
        self.tally.tried["candidates"] += len(z)
        self.tally.accepted["candidates"] += int(np.count_nonzero(copies))
        for start in range(0, len(chosen), self._at_once):
            some = chosen[start : start + self._at_once]
            own = self._effects(z, some, work, effects)
            s_gamma = self.marginal.s_gamma(z[some], self.offsets, work)
            self.kept.append(_Kept(node, z[some], s_gamma, own, log_times[start : start + self._at_once], keys[some]))

    def _effects(self, z: Floats, some: Ints, work: Work, weighed: GaussianEffects | None) -> GaussianEffects:
        if weighed is None:
            effects = self.marginal.draw_effects(z[some], self.offsets, work, self.rng)
        else:
            effects = GaussianEffects(weighed.coefficients[some], weighed.fields[some], weighed.logit_r2[some])
        return replace(effects, fields=effects.fields.astype(np.float32))
