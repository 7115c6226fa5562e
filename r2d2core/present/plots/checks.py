"""The charts and the map of a fit's checks."""

import numpy as np
import pandas as pd
from scipy import special

from r2d2core.base.text import number
from r2d2core.model.components import Model
from r2d2core.model.row_facts import ABOVE, BELOW
from r2d2core.present.plots.charts import Axis, Chart, Series
from r2d2core.present.plots.maps import Layer, site_means
from r2d2core.present.plots.theme import NEUTRAL, POSITIVE, POSTERIOR, PRIOR
from r2d2core.results.checks.scores import Scores

_MOST_MARKS = 3000
_ONLY_ZEROS = 1e-300


def histogram_chart(model: Model, histogram: pd.DataFrame) -> Chart:
    low, high, observed, mean, *ends = histogram[["low", "high", "observed", "mean", "q2.5", "q97.5"]].to_numpy(float).T
    x, ticks = (low + high) / 2, None
    if model.family.discrete:
        x = np.arange(len(low), dtype=float)
        spans = [f"{a:.0f}" if b == a + 1 else f"{a:.0f}–{b - 1:.0f}" for a, b in zip(low, high, strict=True)]
        ticks = dict(enumerate([*spans[:-1], f"{low[-1]:.0f}+"]))
    elif not np.allclose(np.diff(low), high[0] - low[0], atol=0):
        x = np.arange(len(low), dtype=float)
        spans = ["0" if a == 0 and b < _ONLY_ZEROS else f"to {number(b)}" for a, b in zip(low, high, strict=True)]
        ticks = dict(enumerate([*spans[:-1], "more"]))
    whiskers = np.minimum(ends[0], mean), np.maximum(ends[1], mean)
    simulated = Series("dots", "Simulated from the fit, 95% range", x, mean, POSTERIOR, whiskers)
    series = Series("bars", "Data", x, observed, NEUTRAL), simulated
    return Chart(Axis(model.design.response.label, ticks), Axis("Rows", from_zero=True), series)


def variogram_chart(model: Model, variogram: pd.DataFrame) -> Chart:
    names = ["distance", "data", "residuals", "mean", "q2.5", "q97.5"]
    distance, data, residuals, fitted, low, high = variogram[names].to_numpy().T
    series = [
        Series("band", "", distance, fitted, POSTERIOR, (low, high)),
        Series("line", "Fitted, 95% band", distance, fitted, POSTERIOR),
        Series("dots", "Residuals", distance, residuals, PRIOR),
    ]
    if not np.allclose(data, residuals):
        series.append(Series("dashes", "Data", distance, data, NEUTRAL))
    scale = f"the {model.family.words.predictor}" if model.family.ratio_effects else model.design.response.label
    return Chart(Axis(f"Distance, {model.design.sites.unit}"), Axis(f"Semivariance of {scale}", from_zero=True), series)


def held_out_chart(model: Model, scores: Scores) -> Chart:
    """Each row against its prediction; counts per unit of exposure or per trial. Of very many rows, an even sample."""
    shown = np.unique(np.linspace(0, len(scores.pointwise) - 1, _MOST_MARKS).round().astype(int))
    table, label = scores.pointwise.iloc[shown], model.design.response.label
    if np.any(model.size != 1):
        label = f"{model.family.words.mean} of {label}"
    predicted, observed = table[["mean", "observed"]].to_numpy().T / model.size[shown]
    sides, signs = model.facts.side[shown], {BELOW: "below ", 0: "", ABOVE: "above "}
    rows = zip(table["row"], predicted, observed, sides, strict=True)
    hover = np.array([f"Row {row}: {signs[side]}{number(y)}, predicted {number(x)}" for row, x, y, side in rows])
    ends, covered = np.array([predicted.min(), predicted.max()]), table["covered"].to_numpy()
    kinds = [("Inside its 95% interval", covered & (sides == 0), POSTERIOR), ("Outside", ~covered, POSITIVE)]
    kinds += [("Censored, drawn at its limit", covered & (sides != 0), NEUTRAL)] if sides.any() else []
    marks = [
        Series("marks", name, predicted[at], observed[at], colour, hover=list(hover[at])) for name, at, colour in kinds
    ]
    sample = f" ({len(shown):,} of {len(scores.pointwise):,} rows)" if len(shown) < len(scores.pointwise) else ""
    series = (Series("dashes", "", ends, ends, NEUTRAL), *marks)
    unseen = "its fold" if "fold" in table else "the row"
    return Chart(Axis(f"Predicted without {unseen}{sample}"), Axis(f"Observed {label}"), series)


def residual_chart(scores: Scores) -> Chart | None:
    """A normal quantile plot, with the 95% range of each order statistic. None for checks saved without residuals."""
    if "quantile_residual" not in scores.pointwise:
        return None
    table, count = scores.pointwise.sort_values("quantile_residual"), len(scores.pointwise)
    ranks = np.arange(1, count + 1)
    if count > _MOST_MARKS:  # Evenly along the axis, which keeps every row of both tails.
        ranks = np.unique(np.ceil(count * special.ndtr(np.linspace(-6, 6, _MOST_MARKS))).astype(int))
    low, expected, high = special.ndtri(special.betaincinv(ranks, count + 1 - ranks, [[0.025], [0.5], [0.975]]))
    shown = table.iloc[ranks - 1]
    residuals = shown["quantile_residual"].to_numpy()
    hover = [f"Row {row}: {residual:.2f}" for row, residual in zip(shown["row"], residuals, strict=True)]
    series = (
        Series("band", "", expected, expected, NEUTRAL, (low, high)),
        Series("dashes", "Expected, 95% band", expected, expected, NEUTRAL),
        Series("marks", "Rows", expected, residuals, POSTERIOR, hover=hover),
    )
    return Chart(Axis("Normal quantile"), Axis("Quantile residual"), series)


def fold_layer(model: Model, scores: Scores) -> Layer:
    folds = site_means(model.design.sites, scores.pointwise["fold"].to_numpy(float))
    return Layer("Fold", folds, "Sites of one colour were left out together.")
