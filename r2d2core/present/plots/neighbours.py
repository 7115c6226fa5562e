"""The graph of neighbours, drawn over a map of regions."""

import numpy as np
import plotly.graph_objects as go

from r2d2core.geo.frame import MapFrame, near
from r2d2core.geo.sites import Sites

_LINK, _HALO, _ISLAND = "#22262b", "rgba(255, 255, 255, 0.65)", "#d55e00"
_MOST_BOLD = 300
"""More links than this are drawn as hairlines, which leave the map visible."""


def with_neighbours(figure: go.Figure, sites: Sites) -> go.Figure:
    """Adds a line between the centres of each pair of neighbours, and a ring on each island."""
    if sites.edges is None:
        return figure
    positions = MapFrame(sites).positions
    ends = positions[sites.edges]
    if sites.geographic:  # A link across the map's edge leaves by that edge.
        ends[:, 1, 0] = near(ends[:, 1, 0] - ends[:, 0, 0], 0) + ends[:, 0, 0]
    x, y = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2).T
    width = 0.9 if len(ends) <= _MOST_BOLD else 0.5
    links = {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip", "legendgroup": "links"}
    if len(ends) <= _MOST_BOLD:
        figure.add_scatter(line={"color": _HALO, "width": 2.5 * width}, showlegend=False, **links)
    figure.add_scatter(line={"color": _LINK, "width": width}, name="Neighbours", showlegend=True, **links)
    if len(islands := np.setdiff1d(np.arange(len(sites)), sites.edges)):
        x, y = positions[islands].T
        ring = {"symbol": "circle-open", "size": 13, "color": _ISLAND, "line": {"width": 2.5}}
        figure.add_scatter(x=x, y=y, mode="markers", marker=ring, name="Islands", hoverinfo="skip", showlegend=True)
    return figure.update_layout(showlegend=True, legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"})
