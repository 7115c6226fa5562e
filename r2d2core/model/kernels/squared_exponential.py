"""The smoothest kernel."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.kernels.distance import DistanceKernel


class SquaredExponential(DistanceKernel):
    """exp(-t² / 2)."""

    name, label, smoothness = "squared-exponential", "Squared exponential", np.inf

    def profile(self, scaled: Floats, psi: Floats) -> Floats:
        return np.exp(-0.5 * np.square(scaled))
