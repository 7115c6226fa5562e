"""Data simulated on the user's own rows at chosen values of R², for those who would rather judge a picture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.base.text import listing
from r2d2core.model.components import Model
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.priors.asking.answer import as_numbers
from r2d2core.priors.count_r2 import baseline_rate
from r2d2core.priors.ensemble import Ensemble, build_ensemble
from r2d2core.priors.shares import mean_shares

SHOWN_R2 = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)
_MOST_PANELS = 50
_LOG_SDS = np.arange(-20.0, 6.0, 0.5)
"""Of the linear predictor for counts, among which each R² is bracketed."""


@dataclass(frozen=True, eq=False)
class Simulated:
    """For each `r2`, a row of `signal` (the expected values) and of `response` (with chance added).

    Measurements have mean 0 and sd 1. Counts are divided by their exposure or trials.
    """

    r2: Floats
    signal: Floats
    response: Floats
    notes: tuple[str, ...]


def simulate_data(
    model: Model, ensemble: Ensemble, r2s: Sequence[float] = SHOWN_R2, seed: int = 0, pick: int = 0
) -> Simulated:
    """One signal at the mean shares, scaled to have exactly each R². Another `pick` gives another signal."""
    levels = as_numbers(r2s, "An R² to simulate")
    if not 1 <= len(levels) <= _MOST_PANELS or not all(1e-4 <= r2 <= 1 - 1e-4 for r2 in levels):
        raise InputError(
            f"Data cannot be simulated at these R². Give 1 to {_MOST_PANELS} values, from 0.0001 to 0.9999."
        )
    rng, shares, low_rank = np.random.default_rng([seed, 3, pick]), mean_shares(model), len(model.low_rank)
    sds = np.sqrt(shares[:low_rank] @ model.loadings)
    signal = model.features @ (sds * rng.standard_normal(len(sds))) + _of_fields(model, ensemble, pick)
    if signal.std() < 1e-9:
        raise InputError("The signal is the same in every row, so it has no R². Shorten the range, or add a covariate.")
    shape = _standardised(signal)
    return _counts(model, shape, levels, rng) if model.family.simulated_r2 else _measurements(shape, levels, rng)


def simulated_table(model: Model, settings: FitSettings, r2s: Sequence[float]) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A row for each R² and each row of the data, and the notes."""
    found, sites = simulate_data(model, build_ensemble(model, settings), r2s, settings.seed), model.design.sites
    place = dict(zip("xy", sites.coordinates[sites.index].T, strict=True)) if sites.located else {}
    if (timeline := model.design.timeline) is not None:
        place["time"] = timeline.shown[timeline.index]
    parts = [
        pd.DataFrame({"r2": r2, "row": model.design.rows, **place, "signal": signal, "simulated": response})
        for r2, signal, response in zip(found.r2, found.signal, found.response, strict=True)
    ]
    return pd.concat(parts, ignore_index=True), found.notes


def _of_fields(model: Model, ensemble: Ensemble, pick: int) -> Floats:
    """(n,): one of the ensemble's `field_sums`. Those whose kernel is nearest its prior median come first."""
    prior, kept = KernelPrior(model), np.arange(len(ensemble.field_sums))
    oddness = np.square((ensemble.nodes[kept % len(ensemble.nodes)] - prior.median) / prior.sd).sum(axis=1)
    return ensemble.field_sums[np.argsort(oddness, kind="stable").take(pick, mode="wrap")]


def _standardised(values: Floats) -> Floats:
    return (values - values.mean()) / values.std(ddof=1)


def _measurements(shape: Floats, levels: list[float], rng: np.random.Generator) -> Simulated:
    """The noise is made uncorrelated with the signal, so that each picture has its R² and not merely on average."""
    noise, r2 = rng.standard_normal(len(shape)), np.array(levels)
    noise = _standardised(noise - shape * (shape @ noise) / (shape @ shape))
    signal = np.sqrt(r2)[:, None] * shape
    return Simulated(r2, signal, signal + np.sqrt(1 - r2)[:, None] * noise, ())


def _counts(model: Model, shape: Floats, levels: list[float], rng: np.random.Generator) -> Simulated:
    """The intercept holds the overall rate at the baseline."""
    family, size, baseline = model.family, model.size, baseline_rate(model)
    level = float(family.link(baseline))

    def predictor(log_sd: float) -> Floats:
        effects = np.exp(log_sd) * shape
        ends = level - effects.max() - 1, level - effects.min() + 1
        return effects + optimize.bisect(lambda at: family.mean(effects + at) @ size / size.sum() - baseline, *ends)

    def excess(log_sd: float, wanted: float) -> float:
        return float(family.logit_r2(family.mean(predictor(log_sd)), size)) - wanted

    logits, found = np.array([excess(log_sd, 0) for log_sd in _LOG_SDS]), dict[float, Floats]()
    for r2 in levels:
        if step := int(np.argmax(logits > special.logit(r2))):
            found[r2] = predictor(optimize.brentq(excess, *_LOG_SDS[step - 1 : step + 1], (special.logit(r2),), 1e-8))
    lost = listing([f"{r2:g}" for r2 in levels if r2 not in found])
    unreached = f"At this baseline the signal cannot reach an R² of {lost}."
    if not found:
        raise InputError(f"{unreached} Ask for a lower one.")
    eta = np.array(list(found.values()))
    return Simulated(
        np.array(list(found)), family.mean(eta), family.draw(rng, eta, size) / size, (unreached,) if lost else ()
    )
