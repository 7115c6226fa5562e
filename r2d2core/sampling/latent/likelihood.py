"""The rows' likelihood as a function of eta, at one value of the family's dispersion parameters."""

from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.sampling.latent.pseudo_data import PseudoData

_LEAST_PRECISION = 1e-12


class Likelihood:
    """All that the sampler asks of a family. `values` are those that `Family.given` takes."""

    def __init__(self, model: Model, values: Floats) -> None:
        self.family, self.values, self.y, self.size = model.family.given(values), values, model.design.y, model.size

    @cached_property
    def log_constant(self) -> float:
        """What `log_kernels` leave out, over all rows."""
        return float(self.family.log_constant(self.y, self.size).sum())

    def log_kernels(self, eta: Floats) -> Floats:
        """Of each row, on the last axis."""
        return self.family.log_kernel(self.y, eta, self.size)

    def score(self, eta: Floats) -> Floats:
        """The slope of each row's log-likelihood."""
        return self.family.score(self.y, eta, self.size)

    def working_precision(self, eta: Floats) -> Floats:
        return self.family.working_precision(self.y, eta, self.size)

    def expansion(self, eta: Floats) -> PseudoData:
        """Of the log-likelihood about eta."""
        return PseudoData.through(eta, self.score(eta), np.maximum(self.working_precision(eta), _LEAST_PRECISION))

    def starting_predictor(self) -> Floats:
        return self.family.starting_predictor(self.y, self.size)
