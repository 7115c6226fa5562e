"""The default kernel."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.kernels.distance import DistanceKernel


class Exponential(DistanceKernel):
    """exp(-t)."""

    name, label = "exponential", "Exponential"

    def profile(self, scaled: Floats, psi: Floats) -> Floats:
        return np.exp(np.negative(scaled, out=scaled), out=scaled)

    @classmethod
    def short_words(cls) -> str:
        return ""
