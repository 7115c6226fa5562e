"""The posterior predictive check: a histogram of the data, against those of data simulated from the fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.model.components import Model
from r2d2core.results.checks.bounds import completed_responses
from r2d2core.results.prediction.draws import Draws
from r2d2core.results.quantiles import INTERVAL, quantiles

_MOST_BINS = 30


def replicated_histogram(draws: Draws, rng: np.random.Generator) -> pd.DataFrame:
    """For each bin from `low` up to `high`: the rows `observed` there, and how many the fit simulates.

    The two outer bins also take whatever falls beyond them.
    """
    model, response = draws.model, draws.model.design.response
    completed = list(completed_responses(draws, rng))
    edges = _edges(model, completed[0])

    def histogram(y: Floats) -> np.ndarray:
        return np.bincount(np.searchsorted(edges[1:-1], y, side="right"), minlength=len(edges) - 1)

    simulated = [histogram(y) for y in _replicates(draws, rng)]
    bins = {"low": response.to_modelled(edges[:-1]), "high": response.to_modelled(edges[1:])}
    observed = histogram(completed[0]) if len(completed) == 1 else np.mean([histogram(y) for y in completed], axis=0)
    return pd.DataFrame(bins | {"observed": observed} | band(np.array(simulated)))


def replicated_zeros(draws: Draws, rng: np.random.Generator) -> pd.DataFrame | None:
    """One row: the share of zeros `observed`, and that in simulated data. None if the family has no exact zeros."""
    model = draws.model
    if not model.family.has_mass(np.zeros(1)).all():
        return None
    shares = np.array([[np.mean(y == 0)] for y in _replicates(draws, rng)])
    return pd.DataFrame({"observed": np.mean(model.design.y == 0)} | band(shares))


def _replicates(draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
    model = draws.model
    for number, (coefficients, fields) in enumerate(zip(draws.coefficients, draws.fields, strict=True)):
        noise = model.facts.noise(draws.sigma2[number])
        yield draws.family_at(number).draw(rng, model.signal(coefficients, fields), model.size, noise)


def band(simulated: Floats) -> dict[str, Floats]:
    """The mean and the central 95% of each column."""
    return {"mean": simulated.mean(axis=0)} | quantiles(simulated, INTERVAL)


def _bin_count(y: Floats) -> int:
    return int(np.clip(np.sqrt(len(y)), 5, _MOST_BINS))


def _edges(model: Model, y: Floats) -> Floats:
    family = model.family
    if family.discrete:
        return _count_edges(y)
    if np.isfinite(family.largest_mean):
        return np.linspace(y.min(), y.max(), _bin_count(y) + 1)
    return _amount_edges(y) if family.ratio_effects else _measurement_edges(y)


def _amount_edges(y: Floats) -> Floats:
    """Evenly spaced in the cube root, where a gamma is nearly normal. Zeros have a bin to themselves."""
    edges = np.linspace(np.cbrt(y.min()), np.cbrt(y.max()), min(_bin_count(y), _MOST_BINS // 2) + 1) ** 3
    return np.union1d(edges, [np.finfo(float).tiny] if y.min() == 0 else [])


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
