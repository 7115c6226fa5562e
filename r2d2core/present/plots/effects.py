"""The effect plot of one covariate: its curve or its levels, with a 95% band and the partial residuals."""

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.text import number
from r2d2core.present.plots.charts import Axis, Chart, Series
from r2d2core.present.plots.theme import NEUTRAL, POSTERIOR, PRIOR, series_colour
from r2d2core.results.effects.curves import Effect

_MOST_MARKS = 1500
_JITTER, _DODGE = 0.18, 0.5
"""How far marks scatter about their level, and the width over which its intervals stand side by side."""
_GOLDEN = 0.6180339887
_ROOM = 3.0
"""The axis stops at this many times the span of the curve and nine in ten marks, lest outliers flatten them."""


def effect_chart(effect: Effect, *, residuals: bool = True) -> Chart:
    series = _residual_marks(effect) if residuals else []
    for place, curve in enumerate(effect.curves):
        colour = series_colour(place) if effect.by else POSTERIOR
        name = f"{effect.by} = {curve.at}" if effect.by else "Estimate, 95% interval"
        low, median, high = np.quantile(curve.response, [0.025, 0.5, 0.975], axis=0, method="nearest")
        if effect.levels:
            shift = _DODGE * ((place + 0.5) / len(effect.curves) - 0.5)
            ends = zip(effect.levels, median, low, high, strict=False)
            hover = [f"{level}: {number(middle)} ({number(a)} to {number(b)})" for level, middle, a, b in ends]
            series.append(Series("dots", name, curve.x + shift, median, colour, (low, high), hover))
        else:
            series += [Series("band", "", curve.x, median, colour, (low, high))]
            series += [Series("line", name, curve.x, median, colour)]
    if residuals and effect.binned is not None:
        series.append(Series("dots", "Average of similar rows", *effect.binned, PRIOR))
    x = Axis(effect.name)
    if effect.levels:
        x = Axis(effect.name, dict(enumerate(effect.levels)), (-0.5, len(effect.levels) - 0.5))
    limits = _limits(series)
    marks = effect.residuals if residuals and limits else np.zeros(0)
    if limits and (hidden := int(((marks < limits[0]) | (marks > limits[1])).sum())):
        x = Axis(f"{effect.name} ({hidden:,} of {len(marks):,} rows are off the scale)", x.ticks, x.limits)
    return Chart(x, Axis(effect.subject, limits=limits), series)


def _residual_marks(effect: Effect) -> list[Series]:
    """Of very many rows, an even sample."""
    shown = np.unique(np.linspace(0, len(effect.rows) - 1, _MOST_MARKS).round().astype(int))
    x, y = effect.x[shown], effect.residuals[shown]
    if effect.levels:
        x = x + 2 * _JITTER * (shown * _GOLDEN % 1 - 0.5)
    name = "Partial residuals" + (f" (a sample of {len(shown):,})" if len(shown) < len(effect.rows) else "")
    hover = [f"Row {row}: {number(value)}" for row, value in zip(effect.rows[shown], y, strict=True)]
    return [Series("marks", name, x, y, NEUTRAL, hover=hover)]


def _limits(series: list[Series]) -> tuple[float, float] | None:
    """None where everything fits."""

    def finite(parts: list[Floats]) -> Floats:
        values = np.concatenate(parts)
        return values[np.isfinite(values)]

    core = finite([np.nanquantile(each.y, [0.05, 0.95]) if each.kind == "marks" else each.y for each in series])
    whole = finite([part for each in series for part in (each.y, *(each.ends or ()))])
    if not len(core) or not (reach := (_ROOM - 1) * np.ptp(core)) or np.ptp(whole) <= _ROOM * np.ptp(core):
        return None
    low, high = max(whole.min(), core.min() - reach), min(whole.max(), core.max() + reach)
    return float(low - 0.03 * (high - low)), float(high + 0.03 * (high - low))
