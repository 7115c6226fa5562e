"""The summaries that every table of results has, under the names of their columns."""

from typing import Literal

import numpy as np

from r2d2core.base.arrays import Floats

INTERVAL = {"q2.5": 0.025, "q97.5": 0.975}
LEVELS = {"median": 0.5, **INTERVAL}


def quantiles(draws: Floats, levels: dict[str, float] = LEVELS, weights: Floats | None = None) -> dict[str, Floats]:
    """Of each column of (draws, columns)."""
    method: Literal["linear", "inverted_cdf"] = "linear" if weights is None else "inverted_cdf"
    with np.errstate(invalid="ignore"):
        found = np.quantile(draws, list(levels.values()), axis=0, weights=weights, method=method)
    if np.isnan(found).any():  # Nothing can be interpolated beside an infinite draw.
        found = np.where(np.isnan(found), np.quantile(draws, list(levels.values()), axis=0, method="higher"), found)
    return dict(zip(levels, found, strict=True))


def describe(draws: Floats) -> dict[str, Floats]:
    """Of each column of (draws, columns)."""
    with np.errstate(over="ignore", invalid="ignore"):
        mean, sd = draws.mean(0), draws.std(0, ddof=1)
    sd = np.where(np.isinf(mean), np.inf, sd)
    return {"mean": mean, "sd": sd, **quantiles(draws), "p_positive": (draws > 0).mean(0)}
