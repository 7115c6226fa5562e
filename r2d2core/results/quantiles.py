"""The summaries that every table of results has, under the names of their columns."""

from typing import Literal

import numpy as np

from r2d2core.base.arrays import Floats

INTERVAL = {"q2.5": 0.025, "q97.5": 0.975}
LEVELS = {"median": 0.5, **INTERVAL}


def quantiles(draws: Floats, levels: dict[str, float] = LEVELS, weights: Floats | None = None) -> dict[str, Floats]:
    """Of each column of (draws, columns)."""
    method: Literal["linear", "inverted_cdf"] = "linear" if weights is None else "inverted_cdf"
    return dict(
        zip(levels, np.quantile(draws, list(levels.values()), axis=0, weights=weights, method=method), strict=True)
    )


def describe(draws: Floats) -> dict[str, Floats]:
    """Of each column of (draws, columns)."""
    return {"mean": draws.mean(0), "sd": draws.std(0, ddof=1), **quantiles(draws), "p_positive": (draws > 0).mean(0)}
