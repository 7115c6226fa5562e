"""Whether the data conflict with the belief about R², and how much each result depends on that belief.

Dependence is measured by power-scaling (Kallioinen, Paananen, Bürkner and Vehtari, 2024). The factor of the prior that
reweighting replaces, f, is raised to a power t. At t = 1 the slope of any posterior mean in log t is its covariance
with log f, so no weights are needed that could be too uneven to trust.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.names import split_name
from r2d2core.priors.r2_family import Belief, r2_family
from r2d2core.results.comparison.reweighting import PriorRatio
from r2d2core.results.posterior import Posterior

SURPRISE = 0.01
"""The data conflict with a belief under which what they say is rarer than this, on its side."""
_UNLIKELY, _VALLEY = 0.8, 0.05
"""The belief's density at the posterior, over its typical density: in a tail, and between the peaks of a pool."""
_SLACK = 0.1
"""Added to the part of the prior variance that the data remove, for Monte Carlo error and a skewed likelihood."""
_LEVELS = (np.arange(50) + 0.5) / 50
_FINE_LEVELS = (np.arange(400) + 0.5) / 400
_SCALED = ("r2", "beta", "phi", "rho", "sigma2")
_DOUBLING = np.log(2)


@dataclass(frozen=True)
class Conflict:
    """Where the data put R², seen from the belief. `tail` is the belief's chance beyond the posterior median."""

    side: Literal["higher", "lower", "between"]
    tail: float


def conflict_in(posterior: Posterior) -> Conflict | None:
    spec = posterior.spec
    if not posterior.model.prior.takes_belief:
        return None
    belief, r2, exact = r2_family(spec), posterior.draws["r2"], spec.construction == "exact"
    conflict = find_conflict(belief, r2, exact=exact)
    design, normal = posterior.design, posterior.model.family.conjugate
    if conflict is None and exact and normal and covariates_explain_more(belief, design.x, design.y):
        return Conflict("higher", 1 - float(belief.cdf(np.median(r2))))
    return conflict


def covariates_explain_more(belief: Belief, x: Floats, y: Floats) -> bool:
    """Whether least squares alone finds more than the belief allows, which a strong belief keeps out of the draws.

    Given R², the F statistic is largest if all the signal lies in the covariates, and is then non-central F.
    """
    x, y = x - x.mean(axis=0), y - y.mean()
    if not 0 < x.shape[1] < len(y) - 2:
        return False
    coefficients, _, rank, _ = np.linalg.lstsq(x, y, rcond=None)
    explained = np.clip(np.square(x @ coefficients).sum() / (y @ y), 0, 1 - 1e-9)
    left, r2 = len(y) - 1 - rank, np.clip(belief.quantile(_FINE_LEVELS), 1e-15, 1 - 1e-6)
    below = special.ncfdtr(rank, left, (len(y) - 1) * r2 / (1 - r2), explained / (1 - explained) * left / rank)
    # Far in a tail the function can give NaN, and there the side alone decides.
    chance = 1 - np.where(np.isnan(below), r2 < explained, below).mean()
    return bool(chance < SURPRISE and belief.pdf(explained) < _UNLIKELY * np.median(belief.pdf(r2)))


def find_conflict(belief: Belief, r2: Floats, *, exact: bool = True) -> Conflict | None:
    """From posterior draws of R². A flat belief conflicts with nothing.

    On the scale where the belief is standard normal, let the posterior have mean m and variance v. If the prior is
    `exact`ly the belief, a normal likelihood lies m / sqrt(1 - v) prior predictive sds from the centre. Otherwise the
    prior is wider, and the posterior stands in for the likelihood, at m / sqrt(1 + v).
    """
    r2 = np.clip(r2.ravel(), 1e-15, 1 - 1e-15)
    scores = special.ndtri(np.clip(belief.cdf(r2), 1e-15, 1 - 1e-15))
    distance = scores.mean() / np.sqrt(max(1 - scores.var(), 0) + _SLACK if exact else 1 + scores.var())
    typical = np.median(belief.pdf(np.clip(belief.quantile(_LEVELS), 1e-15, 1 - 1e-15)))
    density, below = np.median(belief.pdf(r2)) / typical, float(belief.cdf(np.median(r2)))
    if special.ndtr(-abs(distance)) < SURPRISE and density < _UNLIKELY:
        return Conflict("higher", 1 - below) if distance > 0 else Conflict("lower", below)
    peaks = [float(member.quantile(0.5)) for member in belief.members]
    if density < _VALLEY and min(peaks) < np.median(r2) < max(peaks):
        return Conflict("between", min(below, 1 - below))
    return None


def power_scaling(ratio: PriorRatio) -> pd.DataFrame:
    """A row for each main parameter, with what doubling the power of the prior does to it, to first order.

    shift: of its centre, in posterior sds. spread: the factor on its sd. Both are of the normal scores of its ranks,
    so that no heavy tail decides them. change: of its posterior mean, in its own units.
    """
    log_factor = ratio.fitted_log_factor - ratio.fitted_log_factor.mean()
    tilt, count, rows = _DOUBLING * log_factor / len(log_factor), len(log_factor), {}
    normal = special.ndtri((np.arange(count) + 0.5) / count)
    for name, draws in ratio.posterior.draws.items():
        if split_name(name)[0] in _SCALED and np.ptp(draws) > 1e-9 * np.abs(draws).max():
            values = draws.ravel()
            ordered = tilt[np.argsort(values)]
            rows[name] = (normal @ ordered, np.exp(np.square(normal) @ ordered / 2), values @ tilt)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["shift", "spread", "change"])
    return table.rename_axis("parameter")
