"""The map of a fit with time: a slider through the times, and the series at the site that was clicked."""

import numpy as np
import plotly.graph_objects as go
import streamlit as st

from pages.parts.caching import cached
from pages.parts.map.view import choose_exceedance, choose_tiles, choose_window
from pages.parts.open_run import OpenRun
from pages.parts.text import explained, md
from pages.parts.widgets import chart, choose_time
from r2d2core.geo.frame import MapFrame
from r2d2core.model.design import Design
from r2d2core.present.plots.charts import chart_figure
from r2d2core.present.plots.layers import EXCEEDANCE, site_labels
from r2d2core.present.plots.maps import MAX_DRAWN_SITES
from r2d2core.present.plots.over_time import TimeMaps
from r2d2core.present.plots.theme import NEUTRAL

_MAP_HEIGHT, _SERIES_HEIGHT = 410, 230


def show_map_over_time(opened: OpenRun) -> None:
    maps, design = cached(TimeMaps, opened.key, entries=4)(opened.posterior), opened.posterior.design
    with st.spinner("Drawing the map…"):
        subjects = maps.changing | maps.lasting
    frame, site_key = MapFrame(design.sites), f"map-site-{opened.run.id}"
    picture, side = st.columns([3, 2], gap="medium")
    with side:
        left, right = st.columns(2)
        subject = left.selectbox("Show", list(subjects), key="map-subject")
        layers = choose_exceedance(opened, opened.posterior.model.cells) if subject == EXCEEDANCE else subjects[subject]
        layer = layers[right.selectbox("Summary", list(layers), key="map-statistic", disabled=len(layers) == 1)]
        st.caption(md(layer.meaning))
        site = st.session_state.get(site_key, int(np.bincount(design.sites.index).argmax()))
        st.markdown(f"**{md(_site_words(design, site))}** · Click on the map for another.")
        chart(chart_figure(maps.series(site), _SERIES_HEIGHT), "series")
        tiles = choose_tiles(frame, layer)
        window = choose_window(frame, opened.run.id) if len(design.sites) > MAX_DRAWN_SITES else None

    def on_click() -> None:
        for point in st.session_state["map"].selection.points:
            places = frame.to_lonlat(frame.positions) if "lon" in point else frame.positions
            if (at := [point.get("x", point.get("lon")), point.get("y", point.get("lat"))])[0] is not None:
                st.session_state[site_key] = int(np.square(places - at).sum(axis=1).argmin())

    with picture, explained(stop=False):
        changes = subject in maps.changing
        time = choose_time(maps.timeline.name, maps.timeline.labels, f"map-time-{opened.run.id}", disabled=not changes)
        shown = maps.at(layer, time) if changes else layer
        hover = {name: labels for name, labels in site_labels(design).items() if name != "Row"}
        figure = shown.figure(design.sites, hover=hover, tiles=tiles, window=window, height=_MAP_HEIGHT)
        if not tiles:
            _ring(figure, frame, site)
        chart(figure, "map", on_select=on_click, selection_mode="points")


def _site_words(design: Design, site: int) -> str:
    if design.site_names:
        return f"{design.site_names.name} {site_labels(design)[design.site_names.name][site]}"
    east, north = design.sites.coordinates[site]
    return f"The {'site' if design.sites.polygons is None else 'region'} at {east:.7g}, {north:.7g}"


def _ring(figure: go.Figure, frame: MapFrame, site: int) -> None:
    """Marks the site of the series, where Plotly would fade all the others."""
    (x, y), hidden = frame.positions[site], frame.polygons is not None
    figure.update_traces(
        unselected_marker_opacity=int(not hidden), selected_marker_opacity=int(not hidden), selector={"type": "scatter"}
    )
    ring = {
        "xsizemode": "pixel",
        "ysizemode": "pixel",
        "xanchor": x,
        "yanchor": y,
        "x0": -9,
        "x1": 9,
        "y0": -9,
        "y1": 9,
    }
    figure.add_shape(type="circle", line={"color": NEUTRAL, "width": 3}, **ring)
