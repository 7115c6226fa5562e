"""How far each row lies from a linear predictor, in the terms of the model's family."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model

_STEP = 1e-4
_TINY = 1e-12


def row_scores(model: Model, sigma2: float, eta: Floats, rows: slice = slice(None)) -> tuple[Floats, Floats]:
    """Each row's quasi-score in eta and its expected information, both up to one constant. Rows are the last axis."""
    family, size = model.family, model.size[rows]
    if model.design.facts is not None:
        facts, y = model.facts.take(rows), model.design.y[rows]
        noise = facts.noise(sigma2)
        return facts.residual(y, eta, noise) / noise, np.maximum(facts.precision(y, eta, noise), _TINY)
    mean, slope = family.mean(eta), (family.mean(eta + _STEP) - family.mean(eta - _STEP)) / (2 * _STEP)
    gain = slope / np.maximum(family.variance(mean, size), _TINY)
    return gain * (model.design.y[rows] / size - mean), np.maximum(gain * slope, _TINY)


def link_residuals(model: Model, sigma2: float, eta: Floats) -> Floats:
    """Infinite for a value at the end of its range, such as a count of 0. A bound has the one expected beyond it."""
    if model.design.facts is not None:
        return model.facts.residual(model.design.y, eta, model.facts.noise(sigma2))
    with np.errstate(divide="ignore"):
        return model.family.link(model.design.y / model.size) - eta
