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
_NOISE_STEP = 1e-3


def enclose(nodes: Nodes, cloud: Floats, offsets: Floats) -> tuple[Surrogate, bool]:
    """The surrogate, after some steps of the fill about a `cloud` of states; and whether it found more posterior."""
    marginal, known = nodes.marginal, len(nodes.places)
    spatial = marginal.spatial_parameters(cloud, marginal.inflation)
    centre = spatial.mean(axis=0)
    slopes = np.linalg.lstsq(spatial - centre, cloud - cloud.mean(axis=0))[0]
    for step in range(_STEPS + 1):
        surrogate, places = nodes.surrogate(spatial), nodes.places
        heights = _profile(surrogate, cloud.mean(axis=0) + (places - centre) @ slopes, offsets)
        high = heights > heights.max() - _DEPTH
        radii = np.linalg.norm(surrogate.place(places[high]), axis=1, keepdims=True)
        further = places[high] + _STRIDE * (places[high] - centre) / np.maximum(radii, _STRIDE)
        gaps = far_apart(surrogate.place(further), surrogate.place(places), 2 * len(centre), _CLEARANCE * _STRIDE)
        if step == _STEPS or not [index for index in gaps if nodes.add(further[index])]:
            break
    return surrogate, bool(high[known:].any())


def _profile(surrogate: Surrogate, z: Floats, offsets: Floats) -> Floats:
    """The log density at the best x = log sigma2. It is about -n x / 2 - A exp(-x), so one slope locates that."""
    half, moved = surrogate.marginal.rows / 2, z + _NOISE_STEP * np.eye(z.shape[1])[0]
    here, there = (np.maximum(surrogate.estimate(each, offsets).log_density, -1e15) for each in (z, moved))
    ratio = np.clip(1 + (there - here) / _NOISE_STEP / half, 0.5, 2)
    return here + half * (ratio - 1 - np.log(ratio))
