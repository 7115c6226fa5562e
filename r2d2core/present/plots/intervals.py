"""Medians with their 95% intervals, one to a line."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from r2d2core.base.text import number
from r2d2core.present.plots.charts import Axis, Chart, Series, chart_figure, log_axis
from r2d2core.present.plots.theme import NEGATIVE, NEUTRAL, POSITIVE, POSTERIOR
from r2d2core.present.sentences.labels import central_effect, round_steps
from r2d2core.results.parameters import ratio

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior

_WIDEST_LOG_RATIO = 300.0
"""A log axis ends here. Only the drawing is cut short; the numbers in its labels are not."""


def covariate_effects(posterior: "Posterior", *, factors: bool = False) -> tuple[pd.DataFrame, str]:
    """The intervals of the covariates by label, and the label of their axis, on the scale of the findings.

    For counts they are logs of ratios. With `factors`, those on a logged response are to be drawn as ratios too.
    """
    design = posterior.design
    ends = [np.quantile(central_effect(posterior, column), [0.025, 0.5, 0.975]) for column in design.columns]
    table = pd.DataFrame(ends, columns=["q2.5", "median", "q97.5"])
    steps = round_steps(design)
    labels = [
        f"{column.name}, per {number(step)}" if column.level is None else f"{column.name} vs {column.reference}"
        for column, step in zip(design.columns, steps, strict=True)
    ]
    plain = f"Factor on {design.response.name}" if factors else f"Change in {design.response.label}"
    return table.mul(steps, axis=0).set_axis(labels), posterior.model.family.words.ratio.capitalize() or plain


def group_axis_label(posterior: "Posterior", group: str) -> str:
    if ratio := posterior.model.family.words.ratio:
        return f"{ratio.capitalize()} against a typical {group}"
    return f"Effect of {group} on {posterior.design.response.label}"


def interval_chart(
    labels: Sequence[str], table: pd.DataFrame, axis_label: str, *, shares: bool = False, ratios: bool = False
) -> Chart:
    """A line for each row of `table`, from its columns median, q2.5 and q97.5.

    Effects are coloured by sign where the interval excludes zero. `shares` lie between 0 and 100% and have one colour.
    With `ratios` the effects are logs, and are shown as factors on a log axis.
    """
    low, median, high = (table[column].to_numpy() for column in ("q2.5", "median", "q97.5"))
    colours = np.select([np.full(len(low), shares), low > 0, high < 0], [POSTERIOR, POSITIVE, NEGATIVE], NEUTRAL)
    x = Axis(axis_label, {at / 5: f"{at / 5:.0%}" for at in range(6)}, (0, 1.02)) if shares else Axis(axis_label)
    form, told = ".0%" if shares else ".3g", np.array([median, low, high])
    texts = [
        f"{mid:{form}} ({start:{form}} to {end:{form}})" for mid, start, end in (ratio(told) if ratios else told).T
    ]
    if ratios:
        low, median, high = np.exp(np.clip([low, median, high], -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO))
        logs = np.log([min(low.min(), 1), max(high.max(), 1)])
        start, end = np.exp(logs + np.array([-0.05, 0.05]) * np.ptp(logs))
        x = log_axis(axis_label, start, end, "{:g}".format)
    series = []
    for colour in np.unique(colours):
        lines = np.flatnonzero(colours == colour)
        hover = [f"{labels[at]}\n{texts[at]}" for at in lines.tolist()]
        series.append(
            Series("intervals", "", median[lines], lines.astype(float), colour, (low[lines], high[lines]), hover)
        )
    y = Axis(ticks=dict(enumerate(labels)), limits=(len(labels) - 0.4, -0.6))
    return Chart(x, y, series, rules={} if shares else {"": int(ratios)})


def interval_plot(labels: Sequence[str], table: pd.DataFrame, axis_label: str, **scale: bool) -> go.Figure:
    height = 90 + len(labels) * (32 if len(labels) < 15 else 19)
    return chart_figure(interval_chart(labels, table, axis_label, **scale), height, margin={"t": 20})
