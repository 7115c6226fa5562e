"""Where a prior, and not the data, has decided a result, and the setting that changes it."""

from __future__ import annotations

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from r2d2core.model.components import Model
from r2d2core.model.remedy import Remedy
from r2d2core.priors.bounding import bounding_belief

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior

_STEEP = 2.0
"""The slope of the log prior in log sigma2 from which a posterior counts as lying on the prior's lower wall."""
_ELASTIC = 0.35
"""d E(log sigma2) / d log(noise_scale). It is 0 where the data decide, and about 0.5 where they show no noise."""
_FREE_SCALE = 0.001
"""A noise_scale that leaves room for almost no noise, as a fraction of the response's variance."""
_BELIEFS: WeakKeyDictionary[Model, Remedy | None] = WeakKeyDictionary()


def remedies(posterior: Posterior) -> list[Remedy]:
    return [remedy for remedy in (_belief(posterior.model), freed_noise(posterior)) if remedy]


def instead_of_more_draws(model: Model) -> str | None:
    """What a verdict of no convergence should advise where longer chains are no cure."""
    if (remedy := _belief(model)) is None:
        return None
    return f"The cause is separation under a wide prior, which a longer run does not cure. {remedy.action} for R²"


def freed_noise(posterior: Posterior) -> Remedy | None:
    """If the posterior of sigma2 is pressed against the lower end of its inverse gamma prior.

    The log prior has the slope scale / sigma2 - shape in log sigma2. The derivative of a posterior mean with respect to
    log(scale) is its covariance with -scale / sigma2, so the draws tell how far another scale would move sigma2.
    """
    spec, variance = posterior.spec, float(posterior.design.y.var(ddof=1))
    if not posterior.model.family.has_noise or spec.noise_scale <= 2 * _FREE_SCALE * variance:
        return None
    logs = posterior.trace.log_sigma2.ravel()
    push = spec.noise_scale * np.exp(-logs)
    if np.median(push) - spec.noise_shape < _STEEP or -np.cov(logs, push)[0, 1] < _ELASTIC:
        return None
    scale, share = float(f"{_FREE_SCALE * variance:.1g}"), 100 * np.exp(np.median(logs)) / variance
    return Remedy(
        f"The noise variance (σ²) is held up by its prior, at {share:.2g}% of the response's variance: the data point "
        "to less noise than the prior allows. R² may be too low, and intervals near the sites too wide. A smaller "
        "scale for the noise prior frees it.",
        f"Use a noise scale of {scale:g}",
        {"noise_scale": scale},
    )


def _belief(model: Model) -> Remedy | None:
    """Kept, because it takes a simulation and the stopping rule asks after every round."""
    if model not in _BELIEFS:
        _BELIEFS[model] = bounding_belief(model.spec, model.design)
    return _BELIEFS[model]
