"""A flood fill that surrounds the posterior with nodes.

Beyond its nodes the surrogate falls like a normal density, so by its own account a long tail is never worth a visit.
Here the true density decides: wherever it is still high at a node, there must be another node further out.
"""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.sampling.collapsed.nodes import Nodes, far_apart
from r2d2core.sampling.collapsed.surrogate import Surrogate

_DEPTH = 6.0
"""The fill ends where the log density has fallen by this, beyond which about 1 part in 500 of the posterior lies."""
_STRIDE, _CLEARANCE = 1.4, 0.85
"""A step outwards in the proposal's sds, and the part of it that must be clear of nodes for one to be put there."""
_STEPS = 5
_NOISE_STEP, _NOISE_FACTOR = 1e-3, 5.0
"""The step that gives the slope in log sigma2, and how far that slope is followed."""


def enclose(nodes: Nodes, cloud: Floats, offsets: Floats) -> tuple[Surrogate, bool, Floats]:
    """Some steps of the fill about a `cloud` of states.

    It gives the surrogate, whether it found more posterior, and a likely state at each node where the density is high.
    """
    marginal, known = nodes.marginal, len(nodes.places)
    spatial = marginal.spatial_parameters(cloud, marginal.inflation)
    centre = spatial.mean(axis=0)
    slopes = np.linalg.lstsq(spatial - centre, cloud - cloud.mean(axis=0))[0]
    for step in range(_STEPS + 1):
        surrogate, places = nodes.surrogate(spatial), nodes.places
        states, heights = _profile(surrogate, cloud.mean(axis=0) + (places - centre) @ slopes, offsets)
        high = heights > heights.max() - _DEPTH
        radii = np.linalg.norm(surrogate.place(places[high]), axis=1, keepdims=True)
        further = places[high] + _STRIDE * (places[high] - centre) / np.maximum(radii, _STRIDE)
        gaps = far_apart(surrogate.place(further), surrogate.place(places), 2 * len(centre), _CLEARANCE * _STRIDE)
        if step == _STEPS or not [index for index in gaps if nodes.add(further[index])]:
            break
    return surrogate, bool(high[known:].any()), states[high]


def _profile(surrogate: Surrogate, z: Floats, offsets: Floats) -> tuple[Floats, Floats]:
    """z at its best x = log sigma2, and the log density there. That is about -n x / 2 - A exp(-x): one slope tells."""
    half, along = surrogate.marginal.rows / 2, np.eye(z.shape[1])[0]
    here, there = (np.maximum(surrogate.estimate(z + x * along, offsets).log_density, -1e15) for x in (0, _NOISE_STEP))
    ratio = np.clip(1 + (there - here) / _NOISE_STEP / half, 1 / _NOISE_FACTOR, _NOISE_FACTOR)
    return z + np.log(ratio)[:, None] * along, here + half * (ratio - 1 - np.log(ratio))
