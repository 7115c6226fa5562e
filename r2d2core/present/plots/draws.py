"""Figures of draws: overlaid densities, and traces."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import plotly.graph_objects as go
from scipy.ndimage import gaussian_filter1d

from r2d2core.base.arrays import Floats
from r2d2core.present.plots.charts import Axis, Chart, Series, chart_figure, log_axis, panels_figure
from r2d2core.present.plots.theme import SERIES, series_colour

COMPARED = ("r2", "w", "rho", "dependence", "tau")
"""The parameters whose prior is shown beside their posterior."""
FRACTIONS = ("r2", "dependence")
_TRACED = (*COMPARED, "sigma2", "phi[spatial]", "intercept")
_BINS = 300
_TRACE_POINTS = 400

Traces = Mapping[str, Sequence[Sequence[float]] | Floats]


def usually_traced(draws: Mapping[str, Floats]) -> list[str]:
    """One that is fixed, such as the only component's share, would look like a chain that is stuck."""
    return [name for name in _TRACED if name in draws and np.ptp(draws[name]) > 0][:6]


def density_chart(
    samples: Mapping[str, Floats],
    label: str,
    *,
    log: bool = False,
    bounds: tuple[float, float] | None = None,
    colours: Sequence[str] = SERIES,
    filled: int = 2,
) -> Chart:
    """The density of each named sample, of which the first few are `filled`. The usual order is posterior, prior.

    Without `bounds` the axis covers the middle 99% of every sample. With `log` these are densities of the logarithm.
    """
    with np.errstate(divide="ignore"):
        scaled = {name: np.log10(np.ravel(draws)) if log else np.ravel(draws) for name, draws in samples.items()}
    ends = [np.quantile(values[np.isfinite(values)], [0.005, 0.995]) for values in scaled.values()]
    margin = 0.1 * np.ptp(ends) or 0.5
    start, end = bounds or (np.min(ends) - margin, np.max(ends) + margin)
    edges = np.linspace(start, end, _BINS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    series = [
        Series(
            "area" if at < filled else "line", name, 10**middles if log else middles, _density(values, edges), colour
        )
        for at, ((name, values), colour) in enumerate(zip(scaled.items(), cycle(colours)))
    ]
    x = log_axis(label, *10 ** np.clip(edges[[0, -1]], -300, 300)) if log else Axis(label)
    return Chart(x, Axis(ticks={}, from_zero=True), series)


def density_plot(
    samples: Mapping[str, Floats], label: str, *, log: bool = False, bounds: tuple[float, float] | None = None
) -> go.Figure:
    return chart_figure(density_chart(samples, label, log=log, bounds=bounds), 260)


def trace_charts(traces: Traces) -> list[Chart]:
    """A chart for each named parameter, with a line for each chain, thinned to what a panel can show."""

    def thread(at: int, chain: Floats) -> Series:
        kept = np.arange(0, len(chain), max(1, math.ceil(len(chain) / _TRACE_POINTS)))
        return Series("thread", f"Chain {at + 1}", kept.astype(float) + 1, chain[kept], series_colour(at))

    return [
        Chart(Axis("Draw"), Axis(name), [thread(at, np.asarray(chain)) for at, chain in enumerate(chains)])
        for name, chains in traces.items()
    ]


def trace_plot(traces: Traces, *, columns: int = 2) -> go.Figure:
    return panels_figure(trace_charts(traces), columns, height=170, gap=0.36)


def _density(values: Floats, edges: Floats) -> Floats:
    """A binned kernel estimate, reflected at the ends so that no mass leaks past a bound such as R² = 1."""
    width = edges[1] - edges[0]
    lower, upper = np.quantile(values[np.isfinite(values)], [0.25, 0.75])
    bandwidth = 0.8 * (upper - lower) * len(values) ** -0.2
    heights = np.histogram(values, edges)[0] / (len(values) * width)
    return gaussian_filter1d(heights, max(bandwidth / width, 0.5), mode="reflect")
