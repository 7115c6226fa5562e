"""Figures for print, drawn by Matplotlib, which needs no browser and no network."""

import io
import math
import threading
import warnings
from collections.abc import Callable, Sequence

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from r2d2core.present.plots.charts import Chart, Series
from r2d2core.present.plots.intervals import as_ratios, ratio_axis
from r2d2core.present.plots.theme import NEGATIVE, NEUTRAL, POSITIVE, POSTERIOR

WIDTH = 8.4
"""Inches."""
_STYLE = {
    "text.parse_math": False,  # A column may be named with dollar signs.
    "svg.fonttype": "none",
    "svg.hashsalt": "r2d2",
    "font.family": "sans-serif",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": NEUTRAL,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "legend.frameon": False,
}
_LONGEST_LABEL = 48
_LOCK = threading.Lock()  # Matplotlib's settings belong to the process, and each visitor of the app is a thread.


def render(draw: Callable[[], Figure], formats: Sequence[str]) -> list[bytes]:
    """A figure as 'svg' or 'png' files, whatever style the caller has set in Matplotlib."""
    files = []
    with _LOCK, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # SVG keeps text as text.
        figure = draw()
        if (layout := figure.get_layout_engine()) is not None:  # Once, where saving would do it for each format.
            layout.execute(figure)
            figure.set_layout_engine(None)
        for file_format in formats:
            metadata = dict.fromkeys(("Date", "Creator", "Format", "Type")) if file_format == "svg" else None
            figure.savefig(content := io.BytesIO(), format=file_format, dpi=200, metadata=metadata)
            files.append(content.getvalue())
    return files


def label(text: str) -> str:
    """One line of characters that XML allows, short enough to leave room for the figure."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def panels(count: int, columns: int, height: float, *, maps: bool = False) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    layout = ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08, compress=maps)
    figure = Figure(figsize=(WIDTH if count > 1 else 0.72 * WIDTH, rows * height), layout=layout)
    return figure, [figure.add_subplot(rows, columns, 1 + number) for number in range(count)]


def draw_charts(charts: Sequence[Chart], columns: int = 2, height: float = 3.2) -> Figure:
    """A chart with no label on its vertical axis is a density, whose heights mean nothing."""
    figure, all_axes = panels(len(charts), columns, height)
    legend: dict[str, Artist] = {}
    for axes, chart in zip(all_axes, charts, strict=True):
        for series in chart.series:
            _draw_series(axes, series)
        axes.set(xlabel=label(chart.x_label), ylabel=label(chart.y_label))
        axes.locator_params(axis="x", nbins=6)
        if chart.log_x:
            decades = np.ptp(np.log10(chart.series[0].x))
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if decades < 2.5 else (1,), numticks=6))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        if chart.ticks is not None:
            axes.set_xticks(range(len(chart.ticks)), chart.ticks, rotation=90 * (len("".join(chart.ticks)) > 36))
        if chart.from_zero:
            axes.set_ylim(bottom=0)
        if not chart.y_label:
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
        legend |= {name: handle for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    if legend:
        figure.legend(list(legend.values()), list(legend), loc="outside upper left", ncols=len(legend))
    return figure


def draw_intervals(
    labels: Sequence[str], table: pd.DataFrame, axis_label: str, *, shares: bool = False, ratios: bool = False
) -> Figure:
    """The app's `interval_plot`: a median and its 95% interval on each line."""
    figure, (axes,) = panels(1, 1, 0.9 + 0.22 * len(labels))
    low, median, high = table[["q2.5", "median", "q97.5"]].to_numpy().T
    colours = np.select([np.full(len(low), shares), low > 0, high < 0], [POSTERIOR, POSITIVE, NEGATIVE], NEUTRAL)
    if ratios:
        low, median, high = as_ratios(np.array([low, median, high]))
        ends, ticks = ratio_axis(low, high)
        axes.set(xscale="log", xlim=ends, xticks=ticks, xticklabels=[f"{at:g}" for at in ticks])
        axes.minorticks_off()
    lines = np.arange(len(labels))
    axes.hlines(lines, low, high, list(colours), linewidth=2)
    axes.scatter(median, lines, 28, list(colours), zorder=3)
    if shares:
        axes.set_xlim(0, 1)
    else:
        axes.axvline(int(ratios), color=NEUTRAL, linewidth=0.8, linestyle=":")
    axes.set_yticks(lines, list(map(label, labels)))
    axes.set(xlabel=label(axis_label), ylim=(len(labels) - 0.4, -0.6))
    return figure


def _draw_series(axes: Axes, series: Series) -> None:
    x, y, colour, name = series.x, series.y, series.colour, series.name or None
    if series.kind == "bars":
        axes.bar(x, y, 0.92 * (x[1] - x[0]), color=colour, alpha=0.55, label=name)
    elif series.kind == "band" and series.ends is not None:
        axes.fill_between(x, *series.ends, color=colour, alpha=0.18, linewidth=0, label=name)
    elif series.kind in ("line", "dashes"):
        width = 1.6 if name or series.kind == "dashes" else 0.5
        axes.plot(x, y, "--" if series.kind == "dashes" else "-", color=colour, linewidth=width, label=name)
    elif series.kind == "marks":
        axes.scatter(x, y, 10, colour, alpha=0.65, linewidths=0, label=name, rasterized=len(x) > 1000)
    else:
        axes.scatter(x, y, 22, colour, label=name, zorder=3)
        if series.ends is not None:
            axes.vlines(x, *series.ends, colour, linewidth=1.4, zorder=3)
