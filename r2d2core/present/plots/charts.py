"""A chart as plain values, so that the app draws it with Plotly and a report with Matplotlib."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from r2d2core.base.arrays import Floats
from r2d2core.base.text import number
from r2d2core.present.plots.theme import NEUTRAL, plain, shortened, styled, translucent

_LONGEST_TICK = 36


@dataclass(frozen=True, eq=False)
class Series:
    """An area is a line filled down to zero, a thread is a thin line, and marks are small dots. No name, no legend.

    A band runs between the two `ends`. So do whiskers, which are upright on dots and level on intervals.
    """

    kind: Literal["line", "area", "thread", "dashes", "dots", "marks", "intervals", "bars", "band"]
    name: str
    x: Floats
    y: Floats
    colour: str
    ends: tuple[Floats, Floats] | None = None
    hover: list[str] | None = None


@dataclass(frozen=True, eq=False)
class Axis:
    """`ticks` are labels by position, and are chosen for you unless given. With none, the axis is hidden."""

    label: str = ""
    ticks: Mapping[Any, str] | None = None
    limits: tuple[float, float] | None = None
    log: bool = False
    from_zero: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    """`rules` are upright dotted lines, by name."""

    x: Axis
    y: Axis
    series: Sequence[Series]
    rules: Mapping[str, float] = field(default_factory=dict)


def chart_figure(chart: Chart, height: int = 340, **layout: Any) -> go.Figure:
    figure = go.Figure(list(map(_trace, chart.series)))
    for name, at in chart.rules.items():
        top, line = 0.92 if name else 1, {"color": NEUTRAL, "width": 1, "dash": "dot"}
        figure.add_shape(type="line", x0=at, x1=at, yref="paper", y0=0, y1=top, line=line)
        if name:
            x = np.log10(at) if chart.x.log else at
            figure.add_annotation(text=plain(name), x=x, y=top, yref="paper", yanchor="bottom", showarrow=False)
    axes: dict[str, Any] = {"xaxis": _axis(chart.x) | {"showgrid": bool(chart.y.ticks)}, "yaxis": _axis(chart.y)}
    return styled(figure, height=height, bargap=0.08, legend_traceorder="normal", **axes, **layout)


def panels_figure(charts: Sequence[Chart], columns: int, height: int, gap: float, longest: int = 200) -> go.Figure:
    """Small charts with one legend, each titled by its vertical axis. `gap` is a share of a row's `height`."""
    columns = min(columns, len(charts))
    rows, listed = math.ceil(len(charts) / columns), {""}
    titles = [plain(shortened(chart.y.label, longest)) for chart in charts]
    figure = make_subplots(rows, columns, subplot_titles=titles, vertical_spacing=gap / rows, horizontal_spacing=0.065)
    for panel, chart in enumerate(charts):
        row, column = panel // columns + 1, panel % columns + 1
        for series in chart.series:
            trace = _trace(series) | {"legendgroup": plain(series.name), "showlegend": series.name not in listed}
            figure.add_trace(trace, row, column)
            listed.add(series.name)
        for drawn, axis in zip(figure.get_subplot(row, column), (chart.x, chart.y), strict=True):
            drawn.update(_axis(axis) | {"title": None})
    legend = {"y": 1, "yref": "container", "yanchor": "top", "traceorder": "normal"}
    return styled(figure, height=70 + height * rows, legend=legend, margin={"t": 65}).update_annotations(font_size=13)


def log_axis(label: str, low: float, high: float, form: Callable[[float], str] = number) -> Axis:
    return Axis(label, {at: form(at) for at in log_ticks(low, high)}, (low, high), log=True)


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


def _axis(axis: Axis) -> dict[str, Any]:
    drawn: dict[str, Any] = {"title": plain(axis.label), "type": "log" if axis.log else "linear"}
    if axis.ticks is not None:
        labels = [plain(shortened(text, _LONGEST_TICK)) for text in axis.ticks.values()]
        drawn |= {"tickvals": list(axis.ticks), "ticktext": labels, "visible": bool(labels)}
    if axis.limits is not None:
        drawn["range"] = np.log10(axis.limits) if axis.log else axis.limits
    return drawn | {"rangemode": "tozero" if axis.from_zero else "normal"}


def _trace(series: Series) -> dict[str, Any]:
    kind, x, y, colour, ends = series.kind, series.x, series.y, series.colour, series.ends
    trace: dict[str, Any] = {"x": x, "y": y, "name": plain(series.name), "showlegend": bool(series.name)}
    if series.hover is not None:
        hover = ["<br>".join(map(plain, text.split("\n"))) for text in series.hover]
        trace |= {"hovertext": hover, "hoverinfo": "text"}
    elif kind in ("band", "thread"):
        trace["hoverinfo"] = "skip"
    else:
        trace["hovertemplate"] = {"bars": "%{y}", "area": "%{x:.3~g}"}.get(kind, "%{x:.4~g}, %{y:.4~g}")
    line, fill = {"color": colour, "width": 2}, translucent(colour, 0.18)
    if ends is not None and kind == "band":
        outline = {"x": np.append(x, x[::-1]), "y": np.append(ends[0], ends[1][::-1])}
        return trace | outline | {"mode": "none", "fill": "toself", "fillcolor": fill}
    if ends is not None:
        along, middle = ("error_x", x) if kind == "intervals" else ("error_y", y)
        trace[along] = {"array": ends[1] - middle, "arrayminus": middle - ends[0], "color": colour, "width": 0}
    looks: dict[str, dict[str, Any]] = {
        "line": {"mode": "lines", "line": line},
        "area": {"mode": "lines", "line": line, "fill": "tozeroy", "fillcolor": fill},
        "thread": {"mode": "lines", "line": {"color": translucent(colour, 0.75), "width": 1}},
        "dashes": {"mode": "lines", "line": line | {"dash": "dash"}},
        "dots": {"mode": "markers", "marker": {"color": colour, "size": 8}},
        "marks": {"mode": "markers", "marker": {"color": translucent(colour, 0.65), "size": 5}},
        "intervals": {"mode": "markers", "marker": {"color": colour, "size": 9}},
        "bars": {"type": "bar", "marker": {"color": translucent(colour, 0.55)}},
    }
    return trace | looks[kind]
