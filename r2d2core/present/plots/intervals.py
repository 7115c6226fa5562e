"""Medians with their 95% intervals, one to a line."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from r2d2core.model.families.family import LARGEST_LOG_RATE
from r2d2core.present.plots.charts import Axis, Chart, Series, chart_figure, log_axis
from r2d2core.present.plots.theme import NEGATIVE, NEUTRAL, POSITIVE, POSTERIOR

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior


def covariate_effects(posterior: "Posterior", *, per_sd: bool = True) -> tuple[pd.DataFrame, str]:
    """The intervals of the covariates by label, and the label of their axis. For counts they are logs of ratios.

    A category is set against its reference level, as in the findings: an sd of a category means nothing.
    """
    columns, summary = posterior.design.columns, posterior.summary.set_index("parameter")
    table = summary.loc[[f"beta[{column.name}]" for column in columns], ["q2.5", "median", "q97.5"]]
    steps = [column.scale if per_sd and column.level is None else 1.0 for column in columns]
    labels = [column.name if column.level is None else f"{column.name} vs {column.reference}" for column in columns]
    kinds = sorted({column.level is not None for column in columns})
    per = ["between levels" if category else "per sd" if per_sd else "per unit" for category in kinds]
    measure = posterior.model.family.words.ratio.capitalize() or f"Change in {posterior.design.response.label}"
    return table.mul(steps, axis=0).set_axis(labels), f"{measure} {' or '.join(per)}"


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
    if ratios:
        low, median, high = np.exp(np.clip([low, median, high], -LARGEST_LOG_RATE, LARGEST_LOG_RATE))
        logs = np.log([min(low.min(), 1), max(high.max(), 1)])
        start, end = np.exp(logs + np.array([-0.05, 0.05]) * np.ptp(logs))
        x = log_axis(axis_label, start, end, "{:g}".format)
    form, series = ".0%" if shares else ".3g", []
    for colour in np.unique(colours):
        lines = np.flatnonzero(colours == colour)
        hover = [f"{labels[at]}\n{median[at]:{form}} ({low[at]:{form}} to {high[at]:{form}})" for at in lines.tolist()]
        series.append(
            Series("intervals", "", median[lines], lines.astype(float), colour, (low[lines], high[lines]), hover)
        )
    y = Axis(ticks=dict(enumerate(labels)), limits=(len(labels) - 0.4, -0.6))
    return Chart(x, y, series, rules={} if shares else {"": int(ratios)})


def interval_plot(labels: Sequence[str], table: pd.DataFrame, axis_label: str, **scale: bool) -> go.Figure:
    height = 90 + len(labels) * (32 if len(labels) < 15 else 19)
    return chart_figure(interval_chart(labels, table, axis_label, **scale), height, margin={"t": 20})
