"""A kernel that reaches zero at its range."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.kernels.distance import DistanceKernel


class Spherical(DistanceKernel):
    """1 - 3t/2 + t³/2, up to t = 1."""

    name, label = "spherical", "Spherical"

    def profile(self, scaled: Floats, psi: Floats) -> Floats:
        t = np.minimum(scaled, 1)
        return 1 - t * (1.5 - 0.5 * t * t)
