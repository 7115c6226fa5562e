"""The expected response in the user's units, given the linear predictor."""

from collections.abc import Callable

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.model.families.family import LARGEST_LOG_RATE, NODES, WEIGHTS
from r2d2core.results.prediction.draws import Draws


def _positive_square(mean: Floats, variance: Floats) -> Floats:
    sd = np.sqrt(np.maximum(variance, np.finfo(float).tiny))
    z = (mean / sd).clip(-40, 40)
    return (mean**2 + variance) * special.ndtr(z) + mean * sd * np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)


_UNDONE: dict[str, Callable[[Floats, Floats], Floats]] = {
    "none": lambda mean, _: mean,
    "log": lambda mean, variance: np.exp(np.minimum(mean + variance / 2, LARGEST_LOG_RATE)),
    "log1p": lambda mean, variance: np.expm1(np.minimum(mean + variance / 2, LARGEST_LOG_RATE)),
    "sqrt": _positive_square,
}
"""The mean of a normal variable once each transform is undone."""


def has_no_mean(model: Model) -> bool:
    """Errors with heavy tails on a log scale make the mean infinite."""
    family = model.family
    return not (family.ratio_effects or family.conjugate) and model.design.response.transform in ("log", "log1p")


def expected_response(draws: Draws, eta: Floats) -> Floats:
    """For `eta` (draws, rows) on the modelled scale, with noise and overdispersion averaged out.

    It is per unit of exposure, or per trial. Where there is no mean it is the median.
    """
    family, response = draws.family, draws.model.design.response
    scatter = response.scale**2 * draws.scatter[:, None]
    if not family.ratio_effects:
        noise = family.variance(np.zeros_like(scatter), 1.0, scatter) * (not has_no_mean(draws.model))
        return _UNDONE[response.transform](eta, noise)
    if np.isinf(family.largest_mean) or not scatter.any():  # An unbounded mean has a log link.
        return family.mean(eta + scatter / 2)
    sd, total = np.sqrt(scatter), np.zeros_like(eta)
    for node, weight in zip(NODES, WEIGHTS, strict=True):
        total += weight * family.mean(eta + node * sd)
    return total
