"""The posterior of the range in the default model with no covariates, by quadrature. It uses no code of the package."""

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist

LOG_RHO, LOG_W = np.linspace(-6.5, 4, 141), np.linspace(-14, 12, 131)
LOG_SIGMA2 = np.linspace(-8, 1.5, 191)[:, None]


def range_quantiles(y, places, levels):
    """Quantiles of log rho in the units of `places`, and its sd."""
    side = np.ptp(places, axis=0).max()
    y, distances = (y - y.mean()) / y.std(ddof=1), cdist(places, places) / side
    logs = np.array([_log_evidence(y, np.exp(-distances / np.exp(at))) for at in LOG_RHO])
    fine = np.linspace(LOG_RHO[0], LOG_RHO[-1], 5000)
    weights = special.softmax(np.interp(fine, LOG_RHO, logs) + stats.norm(-2, 1).logpdf(fine))
    sd = np.sqrt(weights @ np.square(fine - weights @ fine))
    return np.interp(levels, np.cumsum(weights) - weights / 2, fine) + np.log(side), sd


def _log_evidence(y, correlation):
    """With sigma2, W, the intercept and the field integrated out."""
    n, (values, vectors) = len(y), np.linalg.eigh(correlation)
    precisions = 1 / (1 + np.exp(LOG_W)[:, None] * np.maximum(values, 0))
    data, ones, sigma2 = y @ vectors, vectors.sum(axis=0), np.exp(LOG_SIGMA2)
    yy, y1, oo = (precisions @ product / sigma2 for product in (data**2, data * ones, ones**2))
    deviance = n * LOG_SIGMA2 - np.log(precisions).sum(axis=1) + np.log1p(100 * oo) + yy - y1**2 / (oo + 1 / 100)
    return special.logsumexp(-deviance / 2 - 0.1 * LOG_SIGMA2 - 0.1 / sigma2 + _log_prior_of_log_w(correlation))


def _log_prior_of_log_w(correlation):
    """W S' has the odds of a uniform R², for a gamma S' with the mean and variance of S."""
    n = len(correlation)
    centred = (np.eye(n) - 1 / n) @ correlation / (n - 1)
    mean, variance = np.trace(centred), 2 * np.sum(centred * centred.T)
    s = stats.gamma.ppf((np.arange(400) + 0.5) / 400, mean**2 / variance, scale=variance / mean)
    return np.log(stats.logistic.pdf(LOG_W[:, None] + np.log(s)).mean(axis=1))
