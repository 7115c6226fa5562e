"""Step 3: start a fit in the background, follow it, and keep the past ones."""

import streamlit as st

from pages.parts.fit.progress import follow_runs
from pages.parts.fit.runs import past_runs
from pages.parts.fit.start import start_panel
from pages.parts.shell import next_step, open_page
from pages.parts.text import explained

workspace = open_page("Fit", "The fit runs in the background. You can use the other pages or close the tab meanwhile.")
if workspace.has_data:
    with explained(stop=False):
        start_panel(workspace, workspace.inputs())
else:
    st.info("There is no data to fit yet.", icon=":material/info:")
    next_step("data", "Choose your data")
follow_runs(workspace)
past_runs(workspace)
