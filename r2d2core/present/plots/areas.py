"""Figures of area means and totals, and of proposed sites."""

from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from r2d2core.base.arrays import Floats
from r2d2core.base.text import number
from r2d2core.geo.frame import MapFrame
from r2d2core.geo.raster import find_cells
from r2d2core.geo.sites import Sites, sites_like
from r2d2core.present.plots.charts import Axis, Chart, Series
from r2d2core.present.plots.maps import Layer, Surface
from r2d2core.present.plots.surfaces import coarse_grid
from r2d2core.present.plots.theme import NEUTRAL, POSITIVE, POSTERIOR, SERIES
from r2d2core.present.sentences.areas import PREFIXES, SHARE, quantities
from r2d2core.results.areas.proposal import Proposal
from r2d2core.results.areas.result import Areas

MOST_LINES, MOST_INTERVALS = len(SERIES), 20
_MOST_TICKS, _MOST_DOTTED = 12, 40
_MOST_SAMPLED_DOTS = 1000


def area_layer(areas: Areas, quantity: str, period: int = -1, statistic: str = "median") -> Layer:
    """One value for each area, at one time, on a colour scale that all times share."""
    values = _by_area(areas, quantity, statistic)
    label, finite = quantities(areas)[quantity], values[np.isfinite(values)]
    label = label if statistic == "median" else f"Sd of the {label[0].lower()}{label[1:]}"
    when = f", {areas.periods.labels[period]}" if areas.periods.name else ""
    limits = (float(finite.min()), float(finite.max())) if len(finite) else None
    return Layer(label + when, values[:, period], f"The posterior {statistic} in each area.", limits=limits)


def choropleth(areas: Areas, layer: Layer, height: int = 380) -> go.Figure:
    assert areas.sites is not None
    return layer.figure(areas.sites, hover={"Area": np.array(areas.names, dtype=object)}, height=height)


def index_chart(areas: Areas, quantity: str, chosen: list[int]) -> Chart:
    """A line through time for each of the `chosen` areas, in its 95% band."""
    periods, series = areas.periods, list[Series]()
    x, (median, low, high) = np.array(periods.positions), _ends(areas, quantity)
    for area, colour in zip(chosen, SERIES, strict=False):
        name, known = areas.names[area], np.isfinite(median[area])
        mid, ends = median[area, known], (low[area, known], high[area, known])
        times = np.array(periods.labels)[known]
        hover = [f"{name}, {time}\n{_told(*each)}" for time, *each in zip(times, mid, *ends, strict=True)]
        series.append(Series("band", "", x[known], mid, colour, ends))
        series.append(Series("line", name if chosen[1:] else "", x[known], mid, colour, hover=hover))
        if len(x) <= _MOST_DOTTED:
            series.append(Series("dots", "", x[known], mid, colour, hover=hover))
    step = -(-len(x) // (_MOST_TICKS if max(map(len, periods.labels)) < 6 else _MOST_TICKS // 2))
    ticks = dict(zip(x[::step].tolist(), periods.labels[::step], strict=True))
    from_zero = not (low[chosen] < 0).any()
    return Chart(Axis(str(periods.name), ticks), Axis(quantities(areas)[quantity], from_zero=from_zero), series)


def largest_areas(areas: Areas, quantity: str, most: int) -> list[int]:
    """Those with a result, from the highest median at any time downwards."""
    peaks = np.nan_to_num(_by_area(areas, quantity, "median"), nan=-np.inf, neginf=-np.inf).max(axis=1)
    return [area for area in np.argsort(-peaks, kind="stable").tolist() if peaks[area] > -np.inf][:most]


def ranking_chart(areas: Areas, quantity: str, period: int = -1) -> Chart:
    """The median and 95% interval of the highest areas, one to a line."""
    chosen, label = largest_areas(areas, quantity, MOST_INTERVALS), quantities(areas)[quantity]
    median, low, high = (each[chosen, period] for each in _ends(areas, quantity))
    names = [areas.names[area] for area in chosen]
    hover = [f"{name}\n{_told(*each)}" for name, *each in zip(names, median, low, high, strict=True)]
    series = Series("intervals", "", median, np.arange(len(names), dtype=float), POSTERIOR, (low, high), hover)
    x = Axis(label, {at / 5: f"{at / 5:.0%}" for at in range(6)}, (-0.02, 1.02)) if quantity == SHARE else Axis(label)
    return Chart(x, Axis(ticks=dict(enumerate(names)), limits=(len(names) - 0.4, -0.6)), [series])


def gain_chart(proposal: Proposal) -> Chart:
    x = np.arange(len(proposal.table) + 1.0)
    gain, mean, low, high = (
        np.append(0, 100 * proposal.table[name]) for name in ("gain", "random_mean", "random_q2.5", "random_q97.5")
    )
    series = [
        Series("band", "", x, mean, NEUTRAL, (low, high)),
        Series("line", "Proposed sites", x, gain, POSITIVE),
        Series("dashes", "Random sites, and 95% of tries", x, mean, NEUTRAL),
    ]
    ticks = {at: f"{at:g}" for at in x.tolist()} if len(x) <= _MOST_TICKS else None
    return Chart(Axis("New sites", ticks), Axis("Variance removed (%)", from_zero=True), series)


def candidates_layer(proposal: Proposal) -> tuple[Sites, Layer, Floats]:
    """The candidate cells, how uncertain each is now, and where on their map the proposed sites go."""
    model, surface = proposal.model, proposal.surface
    sites = sites_like(model.design.sites, surface[["east", "north"]].to_numpy())
    label = f"Sd of {model.family.predictor_words(model.design.response.label)}"
    layer = Layer(label, surface["sd"].to_numpy(), "How uncertain each place is now.")
    frame, fitted = MapFrame(sites), MapFrame(model.design.sites).positions
    if (cells := find_cells(sites)) is not None and len(sites) > len(cells.east) + len(cells.north):
        inside = ((frame.view[0] <= fitted) & (fitted <= frame.view[1])).all(axis=1)
        sampled = fitted[inside & (len(fitted) <= _MOST_SAMPLED_DOTS)]
        layer = replace(layer, surface=Surface(*coarse_grid(cells, layer.values), sampled))
    return sites, layer, frame.positions[surface["order"].to_numpy().argsort()[-len(proposal.table) :]]


def proposal_map(proposal: Proposal, height: int = 380) -> go.Figure:
    sites, layer, (x, y) = (found := candidates_layer(proposal))[0], found[1], found[2].T
    marker = {"size": 17 if len(x) < 100 else 8, "color": POSITIVE, "line": {"width": 1, "color": "#ffffff"}}
    order = [str(at) for at in range(1, len(x) + 1)]
    words = {"mode": "markers+text" if len(x) < 100 else "markers", "textfont": {"color": "#ffffff", "size": 10}}
    hover = "Site %{text}<br>%{x:.7~g}, %{y:.7~g}<extra></extra>"
    figure = layer.figure(sites, height=height)
    figure.add_scatter(x=x, y=y, text=order, marker=marker, name="Proposed sites", hovertemplate=hover, **words)
    return figure.update_layout(showlegend=True)


def _by_area(areas: Areas, quantity: str, statistic: str) -> Floats:
    """(areas, times)."""
    return areas.table[PREFIXES[quantity] + statistic].to_numpy(float).reshape(-1, len(areas.periods))


def _ends(areas: Areas, quantity: str) -> list[Floats]:
    return [_by_area(areas, quantity, statistic) for statistic in ("median", "q2.5", "q97.5")]


def _told(median: float, low: float, high: float) -> str:
    return f"{number(median)} ({number(low)} to {number(high)})"
