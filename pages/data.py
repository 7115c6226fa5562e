"""Step 1: choose the data and give each column its role."""

import streamlit as st

from pages.parts.data.family import offer_family
from pages.parts.data.places import checked_inputs, distance_settings
from pages.parts.data.rasters import raster_settings, with_raster_columns
from pages.parts.data.reading import reading_settings, show_ambiguities
from pages.parts.data.regions import regions_settings
from pages.parts.data.roles import category_settings, choose_roles, show_unused, spatial_settings
from pages.parts.data.row_facts import row_settings
from pages.parts.data.source import choose_source, show_source
from pages.parts.data.terms import term_controls
from pages.parts.data.timing import offer_time, time_settings
from pages.parts.data.views import show_design, show_tables
from pages.parts.shell import next_step, open_page
from pages.parts.text import explained, md

workspace = open_page("Data", "A table with a row for each measurement, and the place where it was made.")
choose_source(workspace)

table = inputs = None
about, actions = show_source(workspace)
with explained(stop=False):
    table = workspace.file_table()
    about.caption(md(" ".join(table.notes)))
    show_ambiguities(workspace, table)
if table is None:
    reading_settings(workspace, None)
    st.stop()

file_table, table = table, with_raster_columns(workspace, table)
choices, picture = st.columns([5, 6], gap="large")
with choices:
    choose_roles(workspace, table)
    distance_settings(workspace)
    with st.container(gap="xxsmall", key="folded-options"):
        regions_settings(workspace, file_table)
        time_settings(workspace, table)
        raster_settings(workspace)
        term_controls(workspace, table)
        category_settings(workspace, table)
        row_settings(workspace, table)
        spatial_settings(workspace, table)
        reading_settings(workspace, file_table)
        show_unused(workspace, table)
with picture, explained(stop=False):
    offer_family(workspace, table)
    offer_time(workspace, table)
    if inputs := checked_inputs(workspace):
        show_design(workspace, inputs)
with actions:
    next_step("prior", "Next: state your prior", disabled=inputs is None)
show_tables(workspace, table, inputs)
