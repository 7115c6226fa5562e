"""The choice of no spatial effect."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.kernels.kernel import Kernel, Pairs


class NoKernel(Kernel):
    name, label, has_field = "none", "No spatial effect", False

    def correlation(self, psi: Floats, pairs: Pairs) -> Floats:
        return np.zeros(pairs.distance.shape)
