"""Figures of a prior: the stated and the induced R², and what else the prior implies."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from r2d2core.base.arrays import Floats
from r2d2core.model.names import parameter_words
from r2d2core.present.plots.charts import Axis, chart_figure
from r2d2core.present.plots.draws import density_chart
from r2d2core.present.plots.theme import POSTERIOR, PRIOR, SEQUENTIAL, SERIES, plain, styled, translucent
from r2d2core.priors.r2_family import Beta, Kumaraswamy

_BINS = 50
_COLOURS = (PRIOR, *(colour for colour in SERIES if colour not in (PRIOR, POSTERIOR)))
"""The present prior, then those it is compared with."""
_BANDS = {"Below 0.25": 0.25, "0.25 to 0.5": 0.5, "0.5 to 0.75": 0.75, "0.75 to 0.99": 0.99, "Above 0.99": 1.0}


def r2_overlay(
    r2: Floats, belief: Beta | Kumaraswamy | None, others: Mapping[str, Floats], *, height: int = 290
) -> go.Figure:
    """Simulated R² as bars under the curve of the stated belief, and `others` as outlines.

    Nothing is smoothed, since smoothing would show a gap at 0 and 1 where there is none.
    """
    edges = np.linspace(*_r2_view([r2, *others.values()]), _BINS + 1)
    middles, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    heights = [
        np.histogram(draws, _BINS, (edges[0], edges[-1]))[0] / (len(draws) * width) for draws in (r2, *others.values())
    ]
    bars = go.Bar(
        x=middles,
        y=heights[0],
        name="What the prior really gives (simulated)",
        marker={"color": translucent(PRIOR, 0.6), "line": {"width": 0}},
        customdata=np.column_stack([edges[:-1], edges[1:], heights[0] * width]),
        hovertemplate="%{customdata[0]:.3~g} to %{customdata[1]:.3~g}: %{customdata[2]:.1%}<extra></extra>",
    )
    traces, top = [bars], np.max(heights)
    if belief is not None:
        x = np.linspace(edges[0], edges[-1], 401)[1:-1]
        line = {"color": POSTERIOR, "width": 3}
        traces.append(go.Scatter(x=x, y=belief.pdf(x), name="Your belief", line=line, legendrank=0, hoverinfo="skip"))
        top = max(top, np.diff(belief.cdf(edges)).max() / width)
    for name, outline, colour in zip(others, heights[1:], _COLOURS[1:], strict=False):
        steps = {"color": colour, "width": 1.5, "shape": "hvh"}
        traces.append(go.Scatter(x=middles, y=outline, name=plain(name), mode="lines", line=steps, hoverinfo="name"))
    xaxis = {"title": parameter_words("r2"), "range": [edges[0], edges[-1]], "showgrid": False, "fixedrange": True}
    yaxis = {"title": "More likely →", "range": [0, 1.12 * top], "showticklabels": False, "showgrid": False}
    return styled(go.Figure(traces), height=height, xaxis=xaxis, yaxis=yaxis, bargap=0.06, showlegend=True)


def prior_densities(samples: Mapping[str, Floats], label: str, marks: Mapping[str, float]) -> go.Figure:
    """Densities on a log axis, the present prior first, with a dotted line at each named value in `marks`."""
    ends = np.log10([*marks.values(), *np.ravel([np.quantile(draws, [0.002, 0.998]) for draws in samples.values()])])
    margin = 0.08 * np.ptp(ends)
    bounds = (ends.min() - margin, ends.max() + margin)
    chart = density_chart(samples, label, log=True, bounds=bounds, colours=_COLOURS, filled=1)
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


def _r2_view(samples: list[Floats]) -> tuple[float, float]:
    """All of 0 to 1, unless every draw lies in a small part of it. A spike at an end stays a spike."""
    ends = [np.quantile(draws[:10_000], [0.005, 0.995]) for draws in samples]
    low, high = float(np.min(ends)), float(np.max(ends))
    if not 1e-4 < high - low < 0.25 or low > 0.9:
        return 0.0, 1.0
    return max(low - (high - low) / 4, 0.0), min(high + (high - low) / 4, 1.0)
