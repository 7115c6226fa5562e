"""Figures of a prior: what it implies for R² and the range, and maps that are simulated from it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.text import number
from r2d2core.geo.frame import MapFrame
from r2d2core.geo.sites import Sites
from r2d2core.present.plots.charts import Axis, chart_figure
from r2d2core.present.plots.draws import density_chart
from r2d2core.present.plots.maps import site_maps, site_means
from r2d2core.present.plots.theme import NEUTRAL, POSTERIOR, PRIOR, SEQUENTIAL, SERIES, plain, styled

COMPARED = tuple(colour for colour in SERIES if colour not in (PRIOR, POSTERIOR))
"""The colours of whatever the present prior is compared with."""
_MOST_DOTS = 3000
_BANDS = {"Below 0.25": 0.25, "0.25 to 0.5": 0.5, "0.5 to 0.75": 0.75, "0.75 to 0.99": 0.99, "Above 0.99": 1.0}


def prior_densities(samples: Mapping[str, Floats], label: str, marks: Mapping[str, float]) -> go.Figure:
    """Densities on a log axis, the present prior first, with a dotted line at each named value in `marks`."""
    ends = np.log10([*marks.values(), *np.ravel([np.quantile(draws, [0.002, 0.998]) for draws in samples.values()])])
    margin = 0.08 * np.ptp(ends)
    bounds = (ends.min() - margin, ends.max() + margin)
    chart = density_chart(samples, label, log=True, bounds=bounds, colours=(PRIOR, *COMPARED), filled=1)
    y = Axis(ticks={}, limits=(0, 1.15 * max(series.y.max() for series in chart.series)))
    return chart_figure(replace(chart, y=y, rules=marks), 280, showlegend=len(samples) > 1)


def r2_bands(samples: Mapping[str, Floats]) -> go.Figure:
    """A bar for each prior, split by the chance of each band of R². Unlike a density it can show a spike at 1."""
    chances = np.array([np.histogram(r2, [0, *_BANDS.values()])[0] / len(r2) for r2 in samples.values()])
    names = [plain(name) for name in samples]
    bars = [
        go.Bar(
            x=chance,
            y=names,
            orientation="h",
            name=band,
            marker_color=colour,
            text=[f"{value:.0%}" if value >= 0.05 else "" for value in chance],
            insidetextanchor="middle",
            hovertemplate="%{y}: %{x:.1%}",
        )
        for band, chance, colour in zip(_BANDS, chances.T, (*SEQUENTIAL[1:5], SEQUENTIAL[-1]), strict=True)
    ]
    return styled(
        go.Figure(bars),
        height=100 + 40 * len(names),
        barmode="stack",
        xaxis={"title": "Prior chance that R² is in each band", "tickformat": ".0%", "range": [0, 1]},
        yaxis={"autorange": "reversed"},
        legend={"traceorder": "normal"},
    )


def effect_map(sites: Sites, title: str, effect: Floats, label: str) -> go.Figure:
    """One simulated field on a scale of its own, since draws from a wide prior differ by orders of magnitude."""
    reach = float(np.quantile(np.abs(effect), 0.98)) or 1.0
    height = 240 if MapFrame(sites).is_wide else 320
    figure = site_maps(sites, {title: effect}, label, centre=0, limits=(-reach, reach), panel_height=height)
    return figure.update_layout(coloraxis_colorbar={"len": 0.9, "nticks": 5, "title": None}).update_annotations(
        yshift=6
    )


def simulated_data_maps(sites: Sites, panels: Mapping[str, Floats], rows: Ints | slice = slice(None)) -> go.Figure:
    """From a value for each row, of which only `rows` are shown.

    The colours are ranks within each map, so that only the pattern differs.
    """
    shown = replace(sites, index=sites.index[rows])
    ranks = {title: _ranks(site_means(shown, values[rows])) for title, values in panels.items()}
    figure = site_maps(sites, ranks, "Rank", limits=(0, 1), columns=3, panel_height=250)
    if MapFrame(sites).is_wide:
        figure.update_layout(height=480)
    return figure.update_layout(coloraxis_colorbar={"tickvals": [0, 1], "ticktext": ["Low", "High"], "title": None})


def distance_circles(sites: Sites, low: float, middle: float, high: float) -> go.Figure:
    """The sites, with circles round a central one. They are drawn in the plane that distances are measured in."""
    points = sites.scale * sites.plane[:: 1 + len(sites) // _MOST_DOTS]
    centre = points[np.argmin(np.square(points - points.mean(axis=0)).sum(axis=1))]
    dots = {"size": 5 if len(points) < 600 else 3, "color": NEUTRAL}
    traces = [go.Scatter(x=points[:, 0], y=points[:, 1], mode="markers", marker=dots, showlegend=False)]
    angles = np.linspace(0, 2 * np.pi, 121)
    names = {middle: f"Median, {number(middle)} {sites.unit}", low: "90% interval", high: ""}
    for radius, name in names.items():
        x, y = centre[:, None] + radius * np.array([np.cos(angles), np.sin(angles)])
        line = {"color": COMPARED[0]} | ({"width": 3} if radius == middle else {"width": 1.5, "dash": "dot"})
        traces.append(go.Scatter(x=x, y=y, mode="lines", line=line, name=plain(name), showlegend=bool(name)))
    traces.append(
        go.Scatter(
            x=centre[:1], y=centre[1:], mode="markers", marker={"size": 9, "color": COMPARED[0]}, showlegend=False
        )
    )
    corners = np.vstack([points, centre - middle, centre + middle])
    view = np.array([corners.min(axis=0), corners.max(axis=0)]) + np.array([[-0.05], [0.05]]) * np.ptp(corners, axis=0)
    x_axis, y_axis = ({"range": ends, "visible": False} for ends in view.T)
    return styled(go.Figure(traces), height=340, xaxis=x_axis, yaxis=y_axis | {"scaleanchor": "x"}, hovermode=False)


def _ranks(values: Floats) -> Floats:
    """From 0 to 1. Equal values, such as counts of zero, share the lowest of their ranks. NaN stays NaN."""
    known = np.isfinite(values)
    return np.where(known, np.searchsorted(np.sort(values[known]), values) / max(known.sum() - 1, 1), np.nan)
