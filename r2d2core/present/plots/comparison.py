"""Figures of several fits. A run has one colour throughout, and runs in different units get different figures."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from r2d2core.base.arrays import Floats
from r2d2core.geo.sites import Sites
from r2d2core.model.names import predictor_words
from r2d2core.present.plots.charts import Chart, Series, chart_figure
from r2d2core.present.plots.draws import density_plot
from r2d2core.present.plots.layers import Layer
from r2d2core.present.plots.maps import site_maps, site_means
from r2d2core.present.plots.theme import NEUTRAL, plain, series_colour, styled
from r2d2core.present.sentences.comparison import effect_words, interval_words, shown_parameters
from r2d2core.present.sentences.labels import fitted_words
from r2d2core.results.comparison.likeness import Fits, first_of, grouped, response_words, same_map, same_scale

OVERLAID = ("r2", "w")
_MOST_EFFECTS = 24
_LONGEST_TITLE = 40


@dataclass(frozen=True, eq=False)
class EffectPanels:
    caption: str
    charts: list[Chart]


@dataclass(frozen=True, eq=False)
class ThetaPanels:
    """The layers are named for their runs, and have the same limits."""

    caption: str
    sites: Sites
    layers: list[Layer]

    def figure(self) -> go.Figure:
        panels, limits = {layer.label: layer.values for layer in self.layers}, self.layers[0].limits
        columns, height = 4 if len(panels) in (4, 7, 8) else 3, 300 if len(panels) > 4 else 420
        return site_maps(self.sites, panels, "Median θ", centre=0, limits=limits, columns=columns, panel_height=height)


def overlay(samples: Mapping[str, Floats], parameter: str, label: str, height: int) -> go.Figure:
    """The densities of W on a log axis, or of R² on the part of 0 to 1 that it reaches."""
    if parameter == "w":
        return density_plot(samples, label, log=True, height=height)
    ends = np.array([np.quantile(values, [0.001, 0.999]) for values in samples.values()])
    margin = 0.1 * np.ptp(ends) or 0.01
    bounds = (max(ends.min() - margin, 0), min(ends.max() + margin, 1))
    return density_plot(samples, label, bounds=bounds, height=height)


def density_figures(fits: Fits) -> dict[str, go.Figure]:
    """For R² and W, a line for each run that has it."""
    figures, colours = {}, _colours(fits)
    for parameter in OVERLAID:
        samples = {name: fit.draws[parameter] for name, fit in fits.items() if parameter in shown_parameters(fit)}
        if samples:
            figures[parameter] = figure = overlay(samples, parameter, _label(fits, parameter), 330)
            for name, curve in zip(samples, figure.data, strict=True):
                curve.update(fill="none", line_color=colours[name])
    return figures


def density_charts(fits: Fits) -> list[Chart]:
    """The same, for print."""
    names, charts = {plain(name): name for name in fits}, []
    for parameter, figure in density_figures(fits).items():
        lines = tuple(Series("line", names[line.name], line.x, line.y, line.line.color) for line in figure.data)
        charts.append(Chart(_label(fits, parameter), "", lines, log_x=figure.layout.xaxis.type == "log"))
    return charts


def effect_panels(fits: Fits) -> Iterator[EffectPanels]:
    """For each response, a chart for each coefficient with a dot for each run."""
    for group in grouped(fits, same_scale):
        sizes: dict[str, float] = {}
        for fit in group.values():
            for column in fit.design.columns:
                size = abs(float(np.median(fit.draws[f"beta_std[{column.name}]"])))
                sizes[column.name] = max(size, sizes.get(column.name, 0))
        largest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:_MOST_EFFECTS]
        first = first_of(group)
        effect = f"{(first.model.family.words.ratio or 'effect').capitalize()}s"
        caption = f"{effect} for {response_words(first)}, per unit of each covariate: medians and 95% intervals."
        caption += f" These are the {len(largest)} largest of {len(sizes):,}." * (len(largest) < len(sizes))
        if sizes:
            yield EffectPanels(caption, [_effect(group, name, _colours(fits)) for name in sizes if name in largest])


def effects_figure(charts: Sequence[Chart], columns: int = 4) -> go.Figure:
    """The charts as panels with one legend."""
    columns = min(columns, len(charts))
    rows, listed = math.ceil(len(charts) / columns), {""}
    titles = [plain(chart.y_label[:_LONGEST_TITLE] + "…" * (len(chart.y_label) > _LONGEST_TITLE)) for chart in charts]
    figure = make_subplots(rows, columns, subplot_titles=titles, vertical_spacing=0.2 / rows, horizontal_spacing=0.06)
    for panel, chart in enumerate(charts):
        for trace in chart_figure(chart).data:
            trace.update(legendgroup=trace.name, showlegend=trace.name not in listed)
            figure.add_trace(trace, row=panel // columns + 1, col=panel % columns + 1)
            listed.add(trace.name)
    legend = {"y": 1, "yref": "container", "yanchor": "top", "traceorder": "normal"}
    styled(figure, height=130 + 220 * rows, legend=legend, margin={"t": 70})
    return figure.update_xaxes(visible=False).update_annotations(font_size=13)


def theta_panels(fits: Fits) -> Iterator[ThetaPanels]:
    """For each response and set of sites, a map for each run. All maps of one response share their colour scale."""
    mapped = {name: fit for name, fit in fits.items() if fit.model.fields and fit.design.sites.located}
    theta = {name: site_means(fit.design.sites, fit.sites["theta_median"].to_numpy()) for name, fit in mapped.items()}
    for scale in grouped(mapped, same_scale):
        reach, first = max(float(np.abs(theta[name]).max()) for name in scale) or 1.0, first_of(scale)
        subject = predictor_words(first.spec.family, first.design.response.label)
        caption = f"The median spatial effect (θ) on {subject}, on one colour scale."
        for group in grouped(scale, same_map):
            layers = [Layer(name, theta[name], centre=0, limits=(-reach, reach)) for name in group]
            yield ThetaPanels(caption, first_of(group).design.sites, layers)


def _effect(fits: Fits, column: str, colours: Mapping[str, str]) -> Chart:
    ratio, span = bool(first_of(fits).model.family.words.ratio), np.array([-0.6, len(fits) - 0.4])
    series = [Series("dashes", "", span, np.full(2, float(ratio)), NEUTRAL, hover=["No effect"] * 2)]
    for place, (name, fit) in enumerate(fits.items()):
        if (draws := fit.draws.get(f"beta[{column}]")) is not None:
            ends = np.quantile(draws, [0.5, 0.025, 0.975])
            with np.errstate(over="ignore"):
                ends = np.exp(ends) if ratio else ends
            hover, whiskers = [f"{name}: {interval_words(ends)}"], (ends[1:2], ends[2:])
            series.append(Series("dots", name, np.full(1, place), ends[:1], colours[name], whiskers, hover))
    return Chart("", effect_words(first_of(fits), column), tuple(series), ticks=[], from_zero=False)


def _label(fits: Fits, parameter: str) -> str:
    return " or ".join(dict.fromkeys(fitted_words(fit, parameter) for fit in fits.values()))


def _colours(fits: Fits) -> dict[str, str]:
    return {name: series_colour(number) for number, name in enumerate(fits)}
