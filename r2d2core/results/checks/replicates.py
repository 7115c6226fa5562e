"""The posterior predictive check: a histogram of the data, against those of data simulated from the fit."""

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.results.prediction.draws import Draws
from r2d2core.results.quantiles import INTERVAL, quantiles

_MOST_BINS = 30


def replicated_histogram(draws: Draws, rng: np.random.Generator) -> pd.DataFrame:
    """For each bin from `low` up to `high`: the rows `observed` there, and how many the fit simulates.

    The two outer bins also take whatever falls beyond them.
    """
    model, response = draws.model, draws.model.design.response
    edges = _count_edges(model.design.y) if model.family.discrete else _measurement_edges(model.design.y)

    def histogram(y: Floats) -> np.ndarray:
        return np.bincount(np.searchsorted(edges[1:-1], y, side="right"), minlength=len(edges) - 1)

    simulated = [
        histogram(model.family.draw(rng, model.signal(coefficients, fields), model.size, sigma2))
        for coefficients, fields, sigma2 in zip(draws.coefficients, draws.fields, draws.sigma2, strict=True)
    ]
    bins = {"low": response.to_modelled(edges[:-1]), "high": response.to_modelled(edges[1:])}
    return pd.DataFrame(bins | {"observed": histogram(model.design.y)} | band(np.array(simulated)))


def band(simulated: Floats) -> dict[str, Floats]:
    """The mean and the central 95% of each column."""
    return {"mean": simulated.mean(axis=0)} | quantiles(simulated, INTERVAL)


def _bin_count(y: Floats) -> int:
    return int(np.clip(np.sqrt(len(y)), 5, _MOST_BINS))


def _measurement_edges(y: Floats) -> Floats:
    """With an empty bin at each end, for what the model simulates beyond the data."""
    count = _bin_count(y)
    return y.min() + (1 + 1e-9) * np.ptp(y) / count * (np.arange(-1, count + 2) - 1e-10)


def _count_edges(y: Floats) -> Floats:
    """Whole numbers, further apart as they grow, so that zeros have a bin to themselves."""
    if y.max() <= _MOST_BINS / 2:
        return np.arange(y.max() + 2)
    edges = np.round(np.linspace(np.sqrt(y.min()), np.sqrt(y.max() + 1), _bin_count(y) + 1) ** 2)
    return np.union1d(edges, [1] if y.min() == 0 else [])
