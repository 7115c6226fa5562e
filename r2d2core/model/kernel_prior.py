"""The prior on the kernel parameters psi, each on its unconstrained scale."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model


class KernelPrior:
    """Independent priors on the entries of psi. Log densities leave out constants."""

    def __init__(self, model: Model) -> None:
        self._parts = [parameter.prior(model)[0] for parameter in model.parameters]
        self.median = np.array([part.median for part in self._parts])
        self.sd = np.array([part.sd for part in self._parts])

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.array([part.draw(rng, size) for part in self._parts]).reshape(len(self._parts), size).T

    def log_density(self, psi: Floats) -> Floats:
        total = np.zeros(psi.shape[:-1])
        for index, part in enumerate(self._parts):
            total += part.log_density(psi[..., index])
        return total
