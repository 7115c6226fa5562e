"""Step 5: the fit on a map."""

import streamlit as st

from pages.parts.map.over_time import show_map_over_time
from pages.parts.map.view import export_menu, show_map
from pages.parts.open_run import choose_run
from pages.parts.shell import next_step, open_page

workspace = open_page("Map", "The fit across your study area. Hover over a site for its values, and drag to move.")
opened = choose_run(workspace)
if not opened.posterior.design.sites.located:
    st.info("This fit has no coordinates, so there is nothing to map.", icon=":material/info:")
    st.stop()
with opened.actions:
    export_menu(opened)
    next_step("predict", "Predict new places", primary=False)
if not opened.posterior.convergence.converged:
    st.warning("The chains have not converged, so this map is provisional.", icon=":material/warning:")
if opened.posterior.design.timeline is None:
    show_map(opened)
else:
    show_map_over_time(opened)
