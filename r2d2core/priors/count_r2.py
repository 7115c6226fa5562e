"""How R² grows with W for counts, simulated on a design while the overall rate is held at a baseline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.text import number
from r2d2core.model.components import Model
from r2d2core.model.families.family import Family

_LOG_SPREADS = np.concatenate([[-6, -4, -3], np.arange(-2, 4, 0.5), [4, 5, 6, 8, 10, 12]])
"""log(W S), the log variance of the linear predictor over the rows, at which R² is computed."""
_FINE = np.linspace(_LOG_SPREADS[0], _LOG_SPREADS[-1], 145)
_MOST_ROWS = 5000
_TOLERANCE = 0.003
"""Of the overall rate, on the scale of the link."""


@dataclass(frozen=True, eq=False)
class Curves:
    """For each signal simulated with W = 1: the log of its variance S, and logit R² at each of `_LOG_SPREADS`."""

    log_s: Floats
    logits: Floats

    def logit_r2(self, log_w: Floats, picks: Ints) -> Floats:
        """Of the signals `picks` at `log_w`. Below the grid the odds are proportional to W; above it they level off."""
        log_spread = log_w + self.log_s[picks]
        place = np.interp(log_spread, _FINE, np.arange(len(_FINE)))
        cell = np.minimum(place.astype(int), len(_FINE) - 2)
        left, right = self._fine[picks, cell], self._fine[picks, cell + 1]
        return left + (place - cell) * (right - left) + np.minimum(log_spread - _FINE[0], 0)

    def log_w_span(self, low: float, high: float) -> tuple[float, float]:
        """The log W at which nearly every signal's logit R² is below `low`, and above `high` or as high as it gets."""
        first = _FINE[0] + np.minimum(low - self._fine[:, 0], 0) + np.ptp(_FINE) / len(_FINE) * self._below(low)
        last = _FINE[np.minimum(self._below(high), len(_FINE) - 1)] + np.minimum(high - self._fine[:, 0], 0)
        return float(np.quantile(first - self.log_s, 0.002)) - 0.5, float(np.quantile(last - self.log_s, 0.998)) + 0.5

    def _below(self, logit: float) -> np.ndarray:
        return (self._fine < np.minimum(logit, self._fine[:, -1:] - 0.01)).sum(axis=1)

    @cached_property
    def _fine(self) -> Floats:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(_LOG_SPREADS, self.logits, axis=1)(_FINE)


def baseline_rate(model: Model) -> float:
    """The overall rate at which R² is calibrated."""
    baseline = (model.spec.baseline or 0) * model.design.response.whole or model.overall_rate
    if baseline in (0, model.family.largest_mean):
        raise InputError(f"The data give no overall {model.family.words.mean} to calibrate R² at. State a baseline.")
    return baseline


def sampled_rows(model: Model) -> Ints:
    """All rows, or a fixed random sample of very many."""
    return np.sort(np.random.default_rng(0).permutation(len(model.design))[:_MOST_ROWS])


def r2_curves(model: Model, signals: Floats) -> Curves:
    """For signals (count, rows) at the `sampled_rows`."""
    size, family = model.size[sampled_rows(model)], model.family
    weights, level = size / size.sum(), float(family.link(baseline_rate(model)))
    s = np.maximum(signals.var(axis=1, ddof=1), 1e-300)
    shapes = (signals - (signals @ weights)[:, None]) / np.sqrt(s)[:, None]
    logits, shift, slope, before = [], np.zeros(len(s)), np.zeros(len(s)), 0.0
    for sd in np.exp(_LOG_SPREADS / 2):
        means, held = _hold_rate(family, sd * shapes, weights, level, level + shift + slope * (sd - before))
        logits.append(family.logit_r2(means, size))
        shift, slope, before = held - level, (held - level - shift) / (sd - before), sd
    return Curves(np.log(s), np.column_stack(logits))


def _hold_rate(family: Family, effects: Floats, weights: Floats, level: float, guess: Floats) -> tuple[Floats, Floats]:
    """The means, and the intercepts that put their weighted average at `level`: Newton's method within a bracket."""
    low, high = level - effects.max(axis=1), level - effects.min(axis=1)
    intercepts, means, open_ = np.clip(guess, low, high), np.empty_like(effects), np.arange(len(effects))
    for _ in range(60):
        means[open_] = mean = family.mean(effects[open_] + intercepts[open_, None])
        overall = mean @ weights
        with np.errstate(all="ignore"):
            excess = family.link(np.minimum(overall, mean.max(axis=1))) - level
            if not (wrong := np.abs(excess) > _TOLERANCE).any():
                break
            open_, excess, here = open_[wrong], excess[wrong], intercepts[open_[wrong]]
            newton = here - excess * family.variance(overall[wrong], 1) / (family.variance(mean[wrong], 1) @ weights)
        low[open_], high[open_] = np.where(excess < 0, here, low[open_]), np.where(excess > 0, here, high[open_])
        inside = (low[open_] < newton) & (newton < high[open_])
        intercepts[open_] = np.where(inside, newton, (low[open_] + high[open_]) / 2)
    return means, intercepts


def count_r2_words(model: Model) -> str:
    """What R² means for counts, with the baseline at which it is taken."""
    words, spec = model.family.words, model.spec
    size = model.family.size_column(spec)
    per = f" per unit of {size}" if spec.exposure else ""
    source = "as in the data" if spec.baseline is None else "as you stated"
    more = f" More {words.size} {'means' if spec.exposure else 'mean'} less noise, and so a higher R²." if size else ""
    return (
        f"R² is the part of the variance in the observed {words.mean}s ({spec.response}{f' / {size}' if size else ''}) "
        f"that is not sampling noise, at an overall {words.mean} of {number(baseline_rate(model))}{per}, {source}."
        + more
    )
