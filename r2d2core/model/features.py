"""The features of a model at chosen values of its covariates."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.data.encoding import encode_values


def features_at(model: Model, values: Mapping[str, ArrayLike]) -> Floats:
    """(m, q), in line with `Model.features`, from what `encode_values` takes. The effects of groups are left at 0."""
    x = encode_values(model.design, values)
    features = np.zeros((len(x), model.loadings.shape[1]))
    features[:, 0] = 1
    for part in model.low_rank:
        features[:, part.columns] = part.term.from_covariates(part, x)
    return features
