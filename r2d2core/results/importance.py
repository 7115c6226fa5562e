"""Pareto-smoothed importance weights for a fit's draws (Vehtari, Simpson, Gelman, Yao and Gabry, 2024)."""

from contextlib import suppress

import numpy as np

from r2d2core.base.arrays import Floats

_LARGEST_K = 0.7
_FEWEST_SMOOTHED = 30
_EQUAL = 1e-9
"""Log ratios that differ by less than this differ by rounding."""


def largest_trusted_k(draws: int) -> float:
    return min(1 - 1 / np.log10(draws), _LARGEST_K)


def smooth_weights(log_ratios: Floats, efficiency: float = 1.0) -> tuple[Floats, float]:
    """Weights that sum to 1, and Pareto k. Where no tail can be fitted they stay raw, and k is NaN.

    `efficiency` is the effective sample size of the draws over their number.
    """
    from arviz_stats.base import array_stats

    log_weights, pareto_k = log_ratios - log_ratios.max(), np.nan
    if np.ptp(log_ratios) < _EQUAL:
        pareto_k = 0.0
    elif len(log_ratios) >= _FEWEST_SMOOTHED:
        with np.errstate(all="ignore"), suppress(ValueError):  # psislw takes minus the log ratios.
            smoothed, k = array_stats.psislw(-log_weights, r_eff=efficiency)
            if np.isfinite(k) and np.isfinite(smoothed).all():
                log_weights, pareto_k = smoothed, float(k)
    weights = np.maximum(np.exp(log_weights), 1e-150)
    return weights / weights.sum(), pareto_k
