"""Figures of several fits. A run has one colour throughout, and runs in different units get different figures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from r2d2core.base.arrays import Floats
from r2d2core.geo.sites import Sites
from r2d2core.present.plots.charts import Axis, Chart, Series, chart_figure, panels_figure
from r2d2core.present.plots.draws import density_chart
from r2d2core.present.plots.maps import Layer, site_maps, site_means
from r2d2core.present.plots.theme import NEUTRAL, series_colour
from r2d2core.present.sentences.comparison import effect_words, interval_words, shown_parameters
from r2d2core.present.sentences.labels import fitted_words
from r2d2core.results.comparison.likeness import Fits, first_of, grouped, response_words, same_map, same_scale

OVERLAID = ("r2", "w")
_MOST_EFFECTS = 24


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
    return chart_figure(_densities(samples, parameter, label), height)


def density_figures(fits: Fits) -> dict[str, go.Figure]:
    return {name: chart_figure(chart, 330) for name, chart in zip(OVERLAID, density_charts(fits), strict=False)}


def density_charts(fits: Fits) -> list[Chart]:
    """For R², and then W if any run has it, a line for each run."""
    charts = []
    for parameter in OVERLAID:
        samples = {name: fit.draws[parameter] for name, fit in fits.items() if parameter in shown_parameters(fit)}
        label = " or ".join(dict.fromkeys(fitted_words(fit, parameter) for fit in fits.values()))
        if samples:
            charts.append(
                _densities(samples, parameter, label, colours=list(map(_colours(fits).get, samples)), filled=0)
            )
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
        caption += f" These are the {len(largest)} largest of {len(sizes):,}." if len(largest) < len(sizes) else ""
        if sizes:
            yield EffectPanels(caption, [_effect(group, name, _colours(fits)) for name in sizes if name in largest])


def effects_figure(charts: Sequence[Chart]) -> go.Figure:
    return panels_figure(charts, columns=4, height=250, gap=0.2, longest=40)


def theta_panels(fits: Fits) -> Iterator[ThetaPanels]:
    """For each response and set of sites, a map for each run. All maps of one response share their colour scale."""
    mapped = {name: fit for name, fit in fits.items() if fit.model.fields and fit.design.sites.located}
    theta = {name: site_means(fit.design.sites, fit.sites["theta_median"].to_numpy()) for name, fit in mapped.items()}
    for scale in grouped(mapped, same_scale):
        reach, first = max(float(np.abs(theta[name]).max()) for name in scale) or 1.0, first_of(scale)
        subject = first.model.family.predictor_words(first.design.response.label)
        caption = f"The median spatial effect (θ) on {subject}, on one colour scale."
        for group in grouped(scale, same_map):
            layers = [Layer(name, theta[name], centre=0, limits=(-reach, reach)) for name in group]
            yield ThetaPanels(caption, first_of(group).design.sites, layers)


def _effect(fits: Fits, column: str, colours: Mapping[str, str]) -> Chart:
    ratio, span = first_of(fits).model.family.ratio_effects, np.array([-0.6, len(fits) - 0.4])
    series = [Series("dashes", "", span, np.full(2, float(ratio)), NEUTRAL, hover=["No effect"] * 2)]
    for place, (name, fit) in enumerate(fits.items()):
        if (draws := fit.draws.get(f"beta[{column}]")) is not None:
            ends = np.quantile(draws, [0.5, 0.025, 0.975])
            with np.errstate(over="ignore"):
                ends = np.exp(ends) if ratio else ends
            hover, whiskers = [f"{name}: {interval_words(ends)}"], (ends[1:2], ends[2:])
            series.append(Series("dots", name, np.full(1, place), ends[:1], colours[name], whiskers, hover))
    return Chart(Axis(ticks={}), Axis(effect_words(first_of(fits), column)), series)


def _densities(samples: Mapping[str, Floats], parameter: str, label: str, **looks: Any) -> Chart:
    """Of W on a log axis, or of R² on the part of 0 to 1 that it reaches."""
    if parameter == "w":
        return density_chart(samples, label, log=True, **looks)
    ends = np.array([np.quantile(values, [0.001, 0.999]) for values in samples.values()])
    margin = 0.1 * np.ptp(ends) or 0.01
    return density_chart(samples, label, bounds=(max(ends.min() - margin, 0), min(ends.max() + margin, 1)), **looks)


def _colours(fits: Fits) -> dict[str, str]:
    return {name: series_colour(number) for number, name in enumerate(fits)}
