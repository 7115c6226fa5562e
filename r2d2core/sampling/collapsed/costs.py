"""What the collapsed sampler's work costs, in the units of `Solver.cost`. `python -m benchmarks gallery` checks it.

`of_solver` is the solver's cost for one factorisation with one draw of the effects.
"""

from r2d2core.model.components import Model

_DRAWS_PER_NODE, TYPICAL_DRAWS = (12, 12, 12, 2.5, 2.2, 2), 2000
"""By the number of spatial parameters, d. With these, among so many draws, the lattice adds at most about half to a
quantile's variance. Its part falls as nodes^-(1 + 1/d), so the nodes need only grow as draws^(d / (d + 1))."""
DRAWS_PER_EFFECTIVE = 1.9
"""The ends of the intervals take the most."""
_NODE_OVERHEAD, _STATE_OVERHEAD, _STEP_OVERHEAD = 4.5e7, 2e5, 1e8
"""Python's part of a node, of the density of one state in a batch, and of a step of the Markov chain."""
_STATES_PER_DRAW, _TUNING_STATES, _EFFECTS_SHARE = 4.5, 5000, 0.04
"""The states that are weighed for a draw and in tuning, and the part of `of_solver` that a draw's effects take."""
_TUNING_NODES = 20
"""Times the square of the number of spatial parameters."""


def draws_per_node(model: Model) -> float:
    return _DRAWS_PER_NODE[min(_dimension(model), len(_DRAWS_PER_NODE) - 1)]


def tuning_cost(model: Model, of_solver: float) -> float:
    nodes = _TUNING_NODES * min(_dimension(model), 4) ** 2
    return nodes * (0.6 * of_solver + _NODE_OVERHEAD) + _TUNING_STATES * 3 * _state_cost(model)


def lattice_draw_cost(model: Model, of_solver: float) -> float:
    at_node = (of_solver + _NODE_OVERHEAD) / draws_per_node(model)
    return at_node + _EFFECTS_SHARE * of_solver + _STATES_PER_DRAW * _state_cost(model)


def chain_step_cost(model: Model, of_solver: float) -> float:
    """With a share for each covariate."""
    return of_solver + _STEP_OVERHEAD + 2e6 * len(model.names) + 10 * _state_cost(model)


def _dimension(model: Model) -> int:
    return len(model.fields) + len(model.parameters)


def _state_cost(model: Model) -> float:
    width = min(model.shared_width, len(model.design))
    return _STATE_OVERHEAD + width**2 * (width / 3 + 200)
