"""The density of the spatial R2D2 prior, in its published and its exact construction."""

import math
from functools import reduce

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.priors.density import Layout
from r2d2core.priors.r2_family import Beta, Pool, beta_mixture, r2_family
from r2d2core.priors.shares import dirichlet_weights, fixed_shares
from r2d2core.solvers.moments import Moments

_STEP = 0.09
_GRID = np.arange(-88, 49) * _STEP
_NODES, _WEIGHTS = np.sinh(_GRID), _STEP * np.cosh(_GRID)


def published_log_density(log_w: Floats, alpha: Floats, beta: Floats, a: float, b: float) -> Floats:
    """Density of log W, where W = U / S' with U ~ BetaPrime(a, b) and S' ~ Gamma(alpha, scale beta).

    It is an integral over x = log(S' / beta), whose integrand is log-concave with its peak at the root of a
    quadratic. The trapezoid rule on a sinh grid about that peak follows both a narrow peak and a long tail.
    """
    shift = np.asarray(log_w + np.log(beta))[..., None]
    alpha = np.asarray(alpha)[..., None]
    ratio = np.exp(np.clip(shift, -300, 300))
    linear = 1 + ratio * (b - alpha)
    root = np.hypot(linear, 2 * np.sqrt(ratio * (a + alpha)))
    peak = np.where(linear > 0, 2 * (a + alpha) / (np.abs(linear) + root), (root - linear) / (2 * ratio))
    r2 = 1 / (1 + 1 / (ratio * peak))
    width = np.minimum(1 / np.sqrt(peak + (a + b) * r2 * (1 - r2)), 1)
    x = np.log(peak) + width * _NODES
    logit = x + shift
    softplus = np.maximum(logit, 0) + np.log1p(np.exp(-np.abs(logit)))
    log_integrand = a * logit - (a + b) * softplus + alpha * x - np.exp(x)
    top = log_integrand.max(-1, keepdims=True)
    integral = np.exp(np.maximum(log_integrand - top, -200)) @ _WEIGHTS
    return np.log(integral) + (top + np.log(width) - special.gammaln(alpha))[..., 0] - special.betaln(a, b)


def published_mixture_log_density(log_w: Floats, alpha: Floats, beta: Floats, belief: Beta | Pool) -> Floats:
    """U is the same mixture of beta primes as the belief is of Betas, so the densities of log W mix likewise."""
    parts = [
        math.log(weight) + published_log_density(log_w, alpha, beta, member.a, member.b)
        for weight, member in zip(belief.weights, belief.members, strict=True)
    ]
    return reduce(np.logaddexp, parts)


class R2D2Prior:
    """v = W phi. The published construction gives log W a density; the exact one weighs the realised R²."""

    def __init__(self, model: Model) -> None:
        self.spec, self.mixture = model.spec, beta_mixture(model.spec)
        self.needs_moments = self.spec.construction == "published"
        self.r2_factor = None if self.needs_moments else r2_family(self.spec)
        shares = fixed_shares(model)
        if shares is None:
            self.weights = dirichlet_weights(model)
            self.layout = _free_layout(model, self.weights)
        else:
            self.weights = np.zeros(len(shares))
            self.layout = Layout(np.array([np.zeros(len(shares)), np.ones(len(shares))]), np.log(shares))

    def log_density(self, log_sigma2: Floats, log_variances: Floats, moments: Moments | None) -> Floats:
        log_w = np.logaddexp.reduce(log_variances, axis=-1)
        log_shares = log_variances - log_w[..., None]
        if moments is None:
            return log_shares @ self.weights
        alpha, beta = moments.gamma(np.exp(log_shares))
        return log_shares @ self.weights + published_mixture_log_density(log_w, alpha, beta, self.mixture)


def _free_layout(model: Model, weights: Floats) -> Layout:
    """A free number for each component, except that covariates with a share each have one between them."""
    count = len(weights)
    covariates = np.flatnonzero([part.term.fixed for part in model.low_rank])
    if len(covariates) < 2:
        return Layout(np.vstack([np.zeros(count), np.eye(count)]), np.zeros(count))
    swept = np.isin(np.arange(count), covariates)
    mixing = np.vstack([np.zeros(count), swept, np.eye(count)[~swept]])
    return Layout(mixing, -np.log(len(covariates)) * swept, covariates, weights[swept], swept_total=1)
