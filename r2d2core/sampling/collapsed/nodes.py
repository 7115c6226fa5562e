"""The growing set of places at which the warm-up has done the matrix work in full."""

import numpy as np
from scipy.spatial.distance import cdist

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.sampling.chains import Checkpoint
from r2d2core.sampling.collapsed.marginal import Marginal, Work
from r2d2core.sampling.collapsed.surrogate import Node, Surrogate, make_node

UNFACTORISABLE = (
    "The spatial covariance cannot be factorised at the ranges that the prior favours. "
    "Use a rougher kernel, or a prior on shorter ranges."
)
_FAINTEST = 1e-3
"""Over n. A smaller variance leaves no trace above rounding, so its node is put here."""


class Nodes:
    def __init__(self, marginal: Marginal, checkpoint: Checkpoint) -> None:
        self.marginal, self.checkpoint = marginal, checkpoint
        self._nodes: list[Node] = []
        self.fraction = 0.0
        """Of the tuning that is done."""

    @property
    def places(self) -> Floats:
        return np.array([node.spatial for node in self._nodes]).reshape(len(self._nodes), len(self.marginal.spatial))

    def add(self, spatial: Floats) -> Work | None:
        self.checkpoint(self.fraction)
        spatial, variances = spatial.copy(), slice(len(self.marginal.field_entries))
        spatial[variances] = np.maximum(spatial[variances], np.log(_FAINTEST / self.marginal.rows))
        if (work := self.marginal.work(spatial)) is not None:
            self._nodes.append(make_node(self.marginal, spatial, work))
        return work

    def surrogate(self, cloud: Floats) -> Surrogate:
        if not self._nodes:
            raise InputError(UNFACTORISABLE)
        return Surrogate(self.marginal, self._nodes, cloud)


def far_apart(points: Floats, taken: Floats, count: int, least: float) -> list[int]:
    """Greedily, up to `count` points furthest from those `taken` and from each other, and `least` from them all."""
    distances = cdist(points, taken).min(axis=1, initial=np.inf)
    chosen: list[int] = []
    while len(chosen) < count and distances.max(initial=0) > least:
        chosen.append(int(np.argmax(distances)))
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen
