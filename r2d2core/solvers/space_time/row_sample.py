"""The fields' part of the moments of S, from a sample of the rows that is fixed for the run."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.solvers.moments import Moments, low_rank_moments

SAMPLED_ROWS = 600


class RowSample:
    """The sample is part of the model, not of a chain, so it does not follow the run's seed."""

    def __init__(self, model: Model, seed: int = 0) -> None:
        rows = np.random.default_rng(seed).permutation(len(model.design))[:SAMPLED_ROWS]
        cells, features = model.cells.index[rows], model.features[rows]
        self._model, self._low_rank, self._multipliers = model, low_rank_moments(model), model.multipliers[:, rows]
        self._pairs = Pairs(model.cells, model.cells, cells[:, None], cells[None])
        self._centred = features - features.mean(axis=0)

    def moments(self, psi: Floats) -> Moments:
        model, count = self._model, len(self._centred)
        kernels = np.empty((len(model.fields), count, count))
        for kernel, field, x in zip(kernels, model.fields, self._multipliers, strict=True):
            kernel[:] = field.kernel.quickest().correlation(psi[field.parameters], self._pairs)
            if field.slope_of is not None:
                kernel *= np.outer(x, x)
            kernel -= kernel.mean(axis=0)
            kernel -= kernel.mean(axis=1, keepdims=True)
        flat, forms = kernels.reshape(len(kernels), -1), (kernels @ self._centred * self._centred).sum(axis=1)
        products = np.maximum(np.hstack([forms @ model.loadings.T, flat @ flat.T]), 0) / (count - 1) ** 2
        return self._low_rank.with_fields(np.maximum(np.einsum("fii->f", kernels), 0) / (count - 1), products)

    def error(self) -> float:
        """How far the mean or sd of S moves in another sample, as a fraction of the mean, with equal shares.

        One comparison cannot vouch for less than a hundredth, so that is the least it claims.
        """
        psi, shares = KernelPrior(self._model).median, np.ones(len(self._model.names))
        both = [sample.moments(psi) for sample in (self, RowSample(self._model, 1))]
        ours, other = np.array([[each.mean(shares), np.sqrt(each.variance(shares))] for each in both])
        return max(float(np.abs(ours - other).max() / ours[0]), 0.01)
