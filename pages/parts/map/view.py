"""The map of a finished fit, its controls and its exports."""

from functools import partial

import numpy as np
import streamlit as st

from pages.parts.caching import cached
from pages.parts.open_run import OpenRun
from pages.parts.text import explained, md
from pages.parts.widgets import chart, download
from r2d2core.base.arrays import Floats
from r2d2core.base.text import number
from r2d2core.geo.frame import MapFrame
from r2d2core.geo.sites import Sites
from r2d2core.present.plots.layers import EXCEEDANCE, SD, THETA, exceedance_layer, map_layers, site_labels
from r2d2core.present.plots.maps import MAX_DRAWN_SITES, Layer, fitting_height
from r2d2core.results.geodata import geodata_bytes

_NEEDS_CRS = "This needs to know where on Earth the sites are: give an EPSG code on the Data page, and fit again."
_TILES = "Fetches map tiles from CARTO over the internet, which tells it the area you are looking at."


def show_map(opened: OpenRun) -> None:
    design, subjects = (
        opened.posterior.design,
        cached(map_layers, opened.key, spinner="Drawing the map…")(opened.posterior),
    )
    frame = MapFrame(design.sites)
    picture, controls = st.columns([3, 1], gap="medium")  # In this order, a phone shows the map first.
    with controls:
        subject = st.selectbox("Show", list(subjects), key="map-subject")
        layers = choose_exceedance(opened) if subject == EXCEEDANCE else subjects[subject]
        statistic = st.radio("Summary", list(layers), key="map-statistic") if len(layers) > 1 else next(iter(layers))
        layer = layers[statistic]
        shared = " Rows that share a site are averaged." if len(design) > len(design.sites) and len(layers) == 1 else ""
        st.caption(md(layer.meaning + shared))
        beside = SD in layers and statistic == next(iter(layers)) and st.toggle("Show the sd beside it", key="map-sd")
        tiles = choose_tiles(frame, layer)
        if subject == THETA and not layer.underlay and frame.polygons is None:
            st.caption("This fit gives no surface between the sites.")
        window = choose_window(frame, opened.run.id) if len(design.sites) > MAX_DRAWN_SITES else None
    observed = subjects["Observed values"]["Value"]
    hover = {**site_labels(design), **{other.label: other.values for other in layers.values()}}
    if layer is not observed:
        hover[f"Observed {observed.label}"] = observed.values
    hover = {label: values for label, values in hover.items() if values.ndim == 1}
    shown = {"map": layer} | ({"map-of-sd": layers[SD]} if beside else {})
    with picture, explained(stop=False):
        height = 540 if tiles else fitting_height(design.sites, 800 / len(shown), 480)
        for place, (key, each) in zip(st.columns(len(shown)), shown.items(), strict=True):
            chart(each.figure(design.sites, hover=hover, tiles=tiles, window=window, height=height), key, place)


def export_menu(opened: OpenRun) -> None:
    on_earth, export = MapFrame(opened.posterior.design.sites).on_earth, partial(geodata_bytes, opened.posterior)
    with st.popover("Export", icon=":material/download:"):
        st.caption("Every mapped value, for each row.")
        download("GeoPackage", partial(export, "gpkg"), "sites.gpkg", width="stretch")
        refusal = {} if on_earth else {"disabled": True, "help": _NEEDS_CRS}
        download("GeoJSON", partial(export, "geojson"), "sites.geojson", width="stretch", **refusal)
        download("CSV", opened.run.files()["sites.csv"].read_bytes, "sites.csv", width="stretch")


def choose_exceedance(opened: OpenRun, places: Sites | None = None) -> dict[str, Layer]:
    model = opened.posterior.model
    threshold = st.number_input(
        f"Threshold {model.family.words.mean}",
        min_value=0.0,
        max_value=model.family.largest_mean if np.isfinite(model.family.largest_mean) else None,
        value=None,
        step=float(f"{model.overall_rate / 5:.1g}"),
        format="%g",
        placeholder=f"{number(model.overall_rate)}, the overall {model.family.words.mean}",
        key=f"map-threshold-{opened.run.id}",
    )
    return {"Value": exceedance_layer(opened.posterior, model.overall_rate if threshold is None else threshold, places)}


def choose_tiles(frame: MapFrame, layer: Layer) -> bool:
    possible = frame.on_earth and layer.values.ndim == 1
    meaning = _TILES if frame.on_earth else _NEEDS_CRS
    tiles = st.toggle("Street map behind", key="map-tiles", disabled=not possible, help=meaning) and possible
    if tiles and layer.underlay:
        st.caption("The street map takes the place of the surface.")
    return tiles


def choose_window(frame: MapFrame, run_id: str) -> Floats:
    with st.expander("Look closer"):
        st.caption(f"Narrow the map for finer cells. At {MAX_DRAWN_SITES:,} sites or fewer, each is drawn.")
        spans = [
            st.slider(label, 0, 100, (0, 100), format="%d%%", key=f"window-{label}-{run_id}")
            for label in ("West to east", "South to north")
        ]
    return frame.view[0] + np.ptp(frame.view, axis=0) * np.array(spans).T / 100
