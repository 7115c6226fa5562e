"""A chart as plain values, so that the app draws it with Plotly and a report with Matplotlib."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import plotly.graph_objects as go

from r2d2core.base.arrays import Floats
from r2d2core.present.plots.theme import plain, styled, translucent


@dataclass(frozen=True, eq=False)
class Series:
    """A band runs between the two `ends`, and so do the whiskers of dots. A series without a name has no legend."""

    kind: Literal["line", "dashes", "dots", "marks", "bars", "band"]
    name: str
    x: Floats
    y: Floats
    colour: str
    ends: tuple[Floats, Floats] | None = None
    hover: list[str] | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """`ticks` label the positions 0, 1, 2... of the horizontal axis."""

    x_label: str
    y_label: str
    series: tuple[Series, ...]
    ticks: list[str] | None = None
    log_x: bool = False
    from_zero: bool = True


def chart_figure(chart: Chart, height: int = 340) -> go.Figure:
    figure = go.Figure(
        [_trace(series).update(name=plain(series.name), showlegend=bool(series.name)) for series in chart.series]
    )
    xaxis: dict[str, object] = {
        "title": plain(chart.x_label),
        "type": "log" if chart.log_x else "linear",
        "showgrid": False,
    }
    if chart.ticks is not None:
        xaxis |= {"tickvals": list(range(len(chart.ticks))), "ticktext": list(map(plain, chart.ticks))}
    yaxis = {"title": plain(chart.y_label), "rangemode": "tozero" if chart.from_zero else "normal"}
    return styled(figure, height=height, xaxis=xaxis, yaxis=yaxis, bargap=0.08, legend_traceorder="normal")


def log_ticks(low: float, high: float) -> Floats:
    """A few round numbers for a log axis from `low` to `high`. If 1 is in that range, it is one of them."""
    first, last = math.log10(low), math.log10(high)
    if high < 4 * low:
        rough = (high - low or low) / 6
        steps = 10.0 ** math.floor(math.log10(rough)) * np.array([1, 2, 5, 10])
        step = steps[steps >= rough][0]
        ticks = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
    else:
        powers = np.arange(math.floor(first), math.ceil(last) + 1)
        powers = powers[powers % math.ceil((last - first) / 6) == 0]
        ticks = np.outer(10.0**powers, [1, 2, 5] if last - first < 2.2 else [1]).ravel()
    return ticks[(ticks >= low) & (ticks <= high)]


def _trace(series: Series) -> go.Scatter | go.Bar:
    x, y, colour = series.x, series.y, series.colour
    if series.kind == "bars":
        return go.Bar(x=x, y=y, marker_color=translucent(colour, 0.55), hovertemplate="%{y}")
    if series.kind == "band" and series.ends is not None:
        outline = {"x": np.append(x, x[::-1]), "y": np.append(series.ends[0], series.ends[1][::-1])}
        return go.Scatter(**outline, mode="none", fill="toself", fillcolor=translucent(colour, 0.18), hoverinfo="skip")
    trace = go.Scatter(x=x, y=y, hovertemplate="%{x:.4~g}, %{y:.4~g}")
    if series.hover is not None:
        trace.update(hovertemplate=None, hovertext=list(map(plain, series.hover)), hoverinfo="text")
    if series.kind in ("line", "dashes"):
        line = {"color": colour, "width": 2, "dash": "dash" if series.kind == "dashes" else "solid"}
        return trace.update(mode="lines", line=line)
    if series.ends is not None:
        whiskers = {"array": series.ends[1] - y, "arrayminus": y - series.ends[0]}
        trace.update(error_y=whiskers | {"color": colour, "width": 0, "thickness": 2})
    marker = {"size": 8, "color": colour} if series.kind == "dots" else {"size": 5, "color": translucent(colour, 0.65)}
    return trace.update(mode="markers", marker=marker)
