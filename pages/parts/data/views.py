"""What the Data page shows back: the map, the warnings, the table and the rows left out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from pages.parts.caching import cached
from pages.parts.data.places import offer_remedies
from pages.parts.data.reading import offer_missing_codes
from pages.parts.data.roles import offer_counts
from pages.parts.remedies import offer_belief
from pages.parts.text import md, show_warnings
from pages.parts.widgets import chart
from pages.parts.workspace import Inputs, Workspace
from r2d2core.base.text import counted
from r2d2core.model.data.roles import describe_columns
from r2d2core.present.plots.layers import response_layer, site_labels
from r2d2core.present.plots.maps import fitting_height
from r2d2core.present.plots.neighbours import with_neighbours
from r2d2core.present.plots.theme import plain
from r2d2core.tables.table import Table

_PREVIEW_ROWS = 1000
_COLOURED, _CROWDING = 0.95, 5
"""Where 95% of the sites would get under a fifth of the colours, the scale stops at the highest of them."""


def show_design(workspace: Workspace, inputs: Inputs) -> None:
    design = inputs.design
    beside_their_settings = {ambiguity.message for ambiguity in inputs.table.ambiguities}
    show_warnings([warning for warning in design.warnings if warning not in beside_their_settings])
    offer_counts(workspace, inputs)
    offer_belief(workspace, inputs)
    offer_remedies(workspace, design.sites.remedies, design.sites.unit)
    offer_missing_codes(workspace, inputs)
    preposition, place = ("at", "site") if design.sites.polygons is None else ("in", "region")
    places = f" {preposition} {counted(len(design.sites), place)}" if design.sites.located else ""
    times = "" if design.timeline is None else f", over {len(design.timeline):,} times"
    st.markdown(f"**{counted(len(design), 'row')}{places}{times}.**")
    if design.sites.located:
        chart(cached(_response_map, inputs.key)(inputs), "response-map")
    st.caption(md(" ".join(design.notes)))


def show_tables(workspace: Workspace, table: Table, inputs: Inputs | None) -> None:
    left_out = inputs.design.left_out if inputs else ()
    labels = ["Preview", "Columns"] + ([f"Rows left out ({len(left_out):,})"] if left_out else [])
    preview, columns, *omitted = st.tabs(labels)
    shown = table.frame.head(_PREVIEW_ROWS).set_axis(pd.Index(table.rows[:_PREVIEW_ROWS]))
    preview.dataframe(shown, height=300, placeholder="missing")
    extent = f"The first {_PREVIEW_ROWS:,} of {len(table):,} rows. " if len(table) > _PREVIEW_ROWS else ""
    preview.caption(f"{extent}Rows are numbered as in the file.")
    described = cached(describe_columns, workspace.table_key)(table)
    columns.dataframe(described.rename(columns=str.capitalize), hide_index=True)
    for tab in omitted:
        reasons = {"Row in the file": [gap.row for gap in left_out], "Why": [gap.reason for gap in left_out]}
        tab.dataframe(pd.DataFrame(reasons), hide_index=True, width="content")


def _response_map(inputs: Inputs) -> go.Figure:
    layer = response_layer(inputs.design, inputs.spec.family)
    low, most, high = np.nanquantile(layer.values, [0, _COLOURED, 1])
    if layer.centre is None and 0 < most - low < (high - low) / _CROWDING:
        layer = replace(layer, limits=(low, most))
    height = fitting_height(inputs.design.sites, 560, 390)
    figure = layer.figure(inputs.design.sites, hover=site_labels(inputs.design), height=height)
    if layer.limits == (low, most):
        figure.update_coloraxes(
            colorbar_title_text=f"{plain(layer.label)} (the top {1 - _COLOURED:.0%} share a colour)"
        )
    return with_neighbours(figure, inputs.design.sites)
