"""State a belief about R², and see what it implies for the design before the response is looked at."""

import streamlit as st

from pages.parts.prior import components, implied, record, settings
from pages.parts.prior.carried import say_if_carried
from pages.parts.prior.panel import show_panel
from pages.parts.prior.view import open_view
from pages.parts.shell import next_step, open_page
from pages.parts.text import md
from pages.parts.widgets import show_tabs
from r2d2core.base.errors import InputError
from r2d2core.priors.density import build_prior

TABS = {
    "Table over ranges": implied.table_over_ranges,
    "Shares": components.shares,
    "Range": components.spatial_range,
    "Simulated maps": implied.simulated_maps,
    "Compare priors": settings.compare_priors,
    "Record": record.record,
    "More settings": settings.more_settings,
}

workspace = open_page(
    "Prior",
    "How much of the variation do you expect the covariates and location to explain? "
    "That fraction is R². If you cannot say, keep the default and go on.",
)
notice = st.container()  # Always there, so that the panel keeps its place and the keyboard's focus.
try:
    with notice:
        view = open_view(workspace)
        build_prior(view.model)  # refuses what the fit would
        view.simulate()
        say_if_carried(view)
except InputError as error:
    st.error(md(error), icon=":material/error:")
    with st.container(horizontal=True):
        next_step("data", "Back to the data")
        settings.reset_button(workspace)
    st.stop()

show_panel(view)
show_tabs(TABS, view, "prior-tab")
