"""Figures of draws: overlaid densities, and traces."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots
from scipy.ndimage import gaussian_filter1d

from r2d2core.base.arrays import Floats
from r2d2core.base.text import number
from r2d2core.present.plots.charts import log_ticks
from r2d2core.present.plots.theme import plain, series_colour, styled, translucent

_BINS = 300
_TRACE_POINTS = 400


def density_plot(
    samples: Mapping[str, Floats],
    label: str,
    *,
    log: bool = False,
    bounds: tuple[float, float] | None = None,
    height: int = 260,
) -> go.Figure:
    """The density of each named sample, in the order of the series colours: posterior first, then prior.

    Without `bounds` the axis covers the middle 99% of every sample. With `log` these are densities of the logarithm.
    """
    with np.errstate(divide="ignore"):
        scaled = {name: np.log10(np.ravel(draws)) if log else np.ravel(draws) for name, draws in samples.items()}
    ends = [np.quantile(values[np.isfinite(values)], [0.005, 0.995]) for values in scaled.values()]
    low, high = np.min(ends), np.max(ends)
    margin = 0.1 * (high - low) or 0.5
    start, end = bounds or (low - margin, high + margin)
    edges = np.linspace(start, end, _BINS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    figure = go.Figure()
    for place, (name, values) in enumerate(scaled.items()):
        colour = series_colour(place)
        curve = go.Scatter(x=10**middles if log else middles, y=_density(values, edges), name=plain(name), mode="lines")
        curve.update(line={"color": colour, "width": 2}, fill="tozeroy", fillcolor=translucent(colour, 0.18))
        figure.add_trace(curve.update(hovertemplate="%{x:.3~g}"))
    xaxis = {"title": plain(label), "showgrid": False}
    if log:
        ticks = log_ticks(*10 ** np.clip([start, end], -300, 300))
        xaxis |= {"type": "log", "tickvals": ticks, "ticktext": list(map(number, ticks))}
    return styled(figure, height=height, xaxis=xaxis, yaxis={"visible": False}, showlegend=True)


def trace_plot(traces: Mapping[str, Sequence[Sequence[float]] | Floats], *, columns: int = 2) -> go.Figure:
    """A panel for each named parameter, with a line for each chain, thinned to what a panel can show."""
    columns = min(columns, len(traces))
    rows = math.ceil(len(traces) / columns)
    titles = [plain(name) for name in traces]
    figure = make_subplots(rows, columns, subplot_titles=titles, vertical_spacing=0.36 / rows, horizontal_spacing=0.07)
    for panel, chains in enumerate(traces.values()):
        for place, chain in enumerate(chains):
            step = max(1, math.ceil(len(chain) / _TRACE_POINTS))
            line = {"color": translucent(series_colour(place), 0.75), "width": 1}
            trace = go.Scatter(y=np.asarray(chain)[::step], x0=1, dx=step, mode="lines", line=line, hoverinfo="skip")
            trace.update(name=f"Chain {place + 1}", legendgroup=str(place), showlegend=panel == 0)
            figure.add_trace(trace, row=panel // columns + 1, col=panel % columns + 1)
    styled(figure, height=60 + 170 * rows, legend={"y": 1, "yref": "container", "yanchor": "top"}, margin={"t": 60})
    return figure.update_annotations(font_size=13)


def _density(values: Floats, edges: Floats) -> Floats:
    """A binned kernel estimate, reflected at the ends so that no mass leaks past a bound such as R² = 1."""
    width = edges[1] - edges[0]
    lower, upper = np.quantile(values[np.isfinite(values)], [0.25, 0.75])
    bandwidth = 0.8 * (upper - lower) * len(values) ** -0.2
    heights = np.histogram(values, edges)[0] / (len(values) * width)
    return gaussian_filter1d(heights, max(bandwidth / width, 0.5), mode="reflect")
