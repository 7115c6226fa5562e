"""Medians with their 95% intervals, one to a line."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from r2d2core.base.arrays import Floats
from r2d2core.model.families import LARGEST_LOG_RATE
from r2d2core.present.plots.charts import log_ticks
from r2d2core.present.plots.theme import NEGATIVE, NEUTRAL, POSITIVE, POSTERIOR, plain, styled

if TYPE_CHECKING:
    from r2d2core.results.posterior import Posterior

_MAX_LABEL = 36


def covariate_effects(posterior: "Posterior", *, per_sd: bool = True) -> tuple[pd.DataFrame, str]:
    """The intervals of the covariates by label, and the label of their axis. For counts they are logs of ratios.

    A category is set against its reference level, as in the findings: an sd of a category means nothing.
    """
    columns, summary = posterior.design.columns, posterior.summary.set_index("parameter")
    table = summary.loc[[f"beta[{column.name}]" for column in columns], ["q2.5", "median", "q97.5"]]
    steps = [column.scale if per_sd and column.level is None else 1.0 for column in columns]
    labels = [column.name + f" vs {column.reference}" * (column.level is not None) for column in columns]
    kinds = sorted({column.level is not None for column in columns})
    per = ["between levels" if category else "per sd" if per_sd else "per unit" for category in kinds]
    measure = posterior.model.family.words.ratio.capitalize() or f"Change in {posterior.design.response.label}"
    return table.mul(steps, axis=0).set_axis(labels), f"{measure} {' or '.join(per)}"


def group_axis_label(posterior: "Posterior", group: str) -> str:
    if ratio := posterior.model.family.words.ratio:
        return f"{ratio.capitalize()} against a typical {group}"
    return f"Effect of {group} on {posterior.design.response.label}"


def interval_plot(
    labels: Sequence[str], table: pd.DataFrame, axis_label: str, *, shares: bool = False, ratios: bool = False
) -> go.Figure:
    """A line for each row of `table`, from its columns median, q2.5 and q97.5.

    Effects are coloured by sign where the interval excludes zero. `shares` lie between 0 and 100% and have one colour.
    With `ratios` the effects are logs, and are shown as factors on a log axis.
    """
    low, median, high = (table[column].to_numpy() for column in ("q2.5", "median", "q97.5"))
    colours = np.select([np.full(len(low), shares), low > 0, high < 0], [POSTERIOR, POSITIVE, NEGATIVE], NEUTRAL)
    if ratios:
        low, median, high = as_ratios(np.array([low, median, high]))
    form = ".0%" if shares else ".3g"
    notes = np.array(
        [
            f"{plain(label)}<br>{middle:{form}} ({start:{form}} to {end:{form}})"
            for label, middle, start, end in zip(labels, median, low, high, strict=True)
        ]
    )
    figure = go.Figure()
    for colour in np.unique(colours):
        lines = np.flatnonzero(colours == colour)
        bars = {"array": (high - median)[lines], "arrayminus": (median - low)[lines], "width": 0, "thickness": 2.5}
        dots = go.Scatter(x=median[lines], y=lines, mode="markers", marker={"color": colour, "size": 9})
        figure.add_trace(dots.update(error_x=bars | {"color": colour}, hovertext=notes[lines], hoverinfo="text"))
    if shares:
        figure.update_xaxes(range=[0, 1.02], tickformat=".0%")
    else:
        if ratios:
            ends, ticks = ratio_axis(low, high)
            figure.update_xaxes(type="log", range=np.log10(ends), tickvals=ticks, ticktext=[f"{at:g}" for at in ticks])
        figure.add_vline(int(ratios), line={"color": NEUTRAL, "width": 1, "dash": "dot"})
    short = [plain(label if len(label) <= _MAX_LABEL else label[: _MAX_LABEL - 1] + "…") for label in labels]
    yaxis = {"tickvals": np.arange(len(short)), "ticktext": short, "range": [len(short) - 0.4, -0.6], "zeroline": False}
    height = 90 + len(short) * (32 if len(short) < 15 else 19)
    xaxis = {"title": plain(axis_label)}
    return styled(figure, height=height, xaxis=xaxis, yaxis=yaxis, showlegend=False, margin={"t": 20})


def as_ratios(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -LARGEST_LOG_RATE, LARGEST_LOG_RATE))


def ratio_axis(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The two ends and the ticks of a log axis that holds these intervals and 1."""
    logs = np.log([min(low.min(), 1), max(high.max(), 1)])
    ends = np.exp(logs + np.array([-0.05, 0.05]) * np.ptp(logs))
    return ends, log_ticks(*ends)
