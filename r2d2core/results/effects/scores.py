"""How far each row lies from a linear predictor, in the terms of the model's family."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model

_STEP = 1e-4
_TINY = 1e-12


def row_scores(model: Model, eta: Floats, rows: slice = slice(None)) -> tuple[Floats, Floats]:
    """Each row's quasi-score in eta and its expected information, both up to one constant. Rows are the last axis."""
    family, size = model.family, model.size[rows]
    mean, slope = family.mean(eta), (family.mean(eta + _STEP) - family.mean(eta - _STEP)) / (2 * _STEP)
    gain = slope / np.maximum(family.variance(mean, size), _TINY)
    return gain * (model.design.y[rows] / size - mean), np.maximum(gain * slope, _TINY)
