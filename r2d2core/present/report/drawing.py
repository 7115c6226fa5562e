"""Figures for print, drawn by Matplotlib, which needs no browser and no network."""

import io
import math
import threading
import warnings
from collections.abc import Callable, Sequence

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from r2d2core.present.plots.charts import Chart, Series
from r2d2core.present.plots.theme import NEUTRAL, shortened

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
_MOST_LEVEL_CHARACTERS = 36
"""Tick labels with more than this in all are turned upright, so that they do not run together."""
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
    return shortened("".join(character if character.isprintable() else " " for character in text), _LONGEST_LABEL)


def panels(count: int, columns: int, height: float, *, maps: bool = False) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    layout = ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08, compress=maps)
    figure = Figure(figsize=(WIDTH if count > 1 else 0.72 * WIDTH, rows * height), layout=layout)
    return figure, [figure.add_subplot(rows, columns, 1 + number) for number in range(count)]


def draw_charts(charts: Sequence[Chart], columns: int = 2, height: float = 3.2, *, own_legends: bool = False) -> Figure:
    """With `own_legends` each panel names its series, which may then differ from panel to panel."""
    figure, all_axes = panels(len(charts), columns, height)
    legend: dict[str, Artist] = {}
    for axes, chart in zip(all_axes, charts, strict=True):
        for series in chart.series:
            _draw_series(axes, series)
        for name, at in chart.rules.items():
            axes.axvline(at, color=NEUTRAL, linewidth=0.8, linestyle=":")
            axes.text(at, 1, label(name), transform=axes.get_xaxis_transform(), ha="center", va="bottom")
        for side, axis in (("x", chart.x), ("y", chart.y)):
            axes.set(**{f"{side}label": label(axis.label), f"{side}scale": "log" if axis.log else "linear"})
            if axis.ticks is not None:
                axes.set(
                    **{f"{side}ticks": list(axis.ticks), f"{side}ticklabels": list(map(label, axis.ticks.values()))}
                )
            if axis.limits or axis.from_zero:
                axes.set(**{f"{side}lim": axis.limits or (0, None)})
        if chart.x.ticks is None:
            axes.locator_params(axis="x", nbins=6)
        axes.minorticks_off()
        axes.spines["left"].set_visible(chart.y.ticks != {})
        room = _MOST_LEVEL_CHARACTERS * (1 if len(charts) > 1 else 1.5)
        if not chart.x.log and len("".join((chart.x.ticks or {}).values())) > room:
            axes.tick_params(axis="x", rotation=90)
        legend |= {name: handle for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)}
        if own_legends:
            axes.legend(fontsize=7, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    if legend and not own_legends:
        figure.legend(list(legend.values()), list(legend), loc="outside upper left", ncols=len(legend))
    return figure


def _draw_series(axes: Axes, series: Series) -> None:
    kind, x, y, colour, name = series.kind, series.x, series.y, series.colour, series.name or None
    if kind == "bars":
        axes.bar(x, y, 0.92 * (x[1] - x[0]), color=colour, alpha=0.55, label=name)
    elif kind == "marks":
        axes.scatter(x, y, 10, colour, alpha=0.65, linewidths=0, label=name, rasterized=len(x) > 1000)
    elif kind in ("dots", "intervals"):
        if series.ends is not None:
            whiskers, at = (axes.vlines, x) if kind == "dots" else (axes.hlines, y)
            whiskers(at, *series.ends, colour, linewidth=1.6, zorder=3)
        axes.scatter(x, y, 24, colour, label=name, zorder=3)
    elif kind != "band":
        width = 0.5 if kind == "thread" else 1.6
        axes.plot(x, y, "--" if kind == "dashes" else "-", color=colour, linewidth=width, label=name)
    if kind in ("band", "area"):
        axes.fill_between(x, *series.ends or (0, y), color=colour, alpha=0.18, linewidth=0)
