"""The growing set of places at which the warm-up has done the matrix work in full."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.sampling.collapsed.marginal import Marginal, Work
from r2d2core.sampling.collapsed.surrogate import Node, Surrogate, make_node


class Nodes:
    def __init__(self, marginal: Marginal, pulse: Callable[[], None]) -> None:
        self.marginal, self.pulse = marginal, pulse
        self._nodes: list[Node] = []

    @property
    def places(self) -> Floats:
        return np.array([node.heavy for node in self._nodes]).reshape(len(self._nodes), len(self.marginal.heavy))

    def add(self, heavy: Floats) -> Work | None:
        """A variance too small to leave a trace above rounding is raised first."""
        self.pulse()
        heavy, variances = heavy.copy(), slice(len(self.marginal.field_entries))
        heavy[variances] = np.maximum(heavy[variances], np.log(1e-3 / self.marginal.rows))
        if (work := self.marginal.work(heavy)) is not None:
            self._nodes.append(make_node(self.marginal, heavy, work))
        return work

    def surrogate(self, cloud: Floats) -> Surrogate:
        if not self._nodes:
            raise InputError(
                "The spatial covariance cannot be factorised at the ranges that the prior favours. "
                "Use a rougher kernel, or a prior on shorter ranges."
            )
        return Surrogate(self.marginal, self._nodes, cloud)


def far_apart(points: Floats, taken: Floats, count: int, least: float) -> list[int]:
    """Greedily, up to `count` points furthest from those `taken` and from each other, and `least` from them all."""
    distances = cdist(points, taken).min(axis=1, initial=np.inf)
    chosen: list[int] = []
    while len(chosen) < count and distances.max() > least:
        chosen.append(int(np.argmax(distances)))
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen
