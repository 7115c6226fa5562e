"""State a belief about R², and see what it implies for the design before the response is looked at."""

import streamlit as st

from pages.parts.prior import components, implied, settings
from pages.parts.prior.belief import belief_controls, induced_r2
from pages.parts.prior.view import open_view
from pages.parts.shell import next_step, open_page
from pages.parts.text import md
from pages.parts.widgets import show_tabs
from r2d2core.base.errors import InputError
from r2d2core.priors.density import build_prior
from r2d2core.priors.example import COVARIATES, SITES
from r2d2core.priors.exploration import needs_response

TABS = {
    "Signal-to-noise (W)": implied.signal_to_noise,
    "Table over ranges": implied.table_over_ranges,
    "Shares": components.shares,
    "Range": components.spatial_range,
    "Simulated maps": implied.simulated_maps,
    "Compare priors": settings.compare_priors,
    "More settings": settings.more_settings,
}

workspace = open_page(
    "Prior",
    "How much of the variation do you expect the covariates and location to explain? "
    "That fraction is R². If you cannot say, keep the default and go on.",
)
try:
    view = open_view(workspace)
    build_prior(view.model)  # refuses what the fit would
    notes = view.ensemble.notes
except InputError as error:
    st.error(md(error), icon=":material/error:")
    with st.container(horizontal=True):
        next_step("data", "Back to the data")
        settings.reset_button(workspace)
    st.stop()

belief, overlay = st.columns([2, 3], gap="large")
with belief:
    belief_controls(view)
    if workspace.has_data:
        next_step("fit", "Next: fit the model")
        used = "Only the response's overall rate is used" if needs_response(view.spec) else "The response is not used"
        st.caption(f"Drawn for the covariates and sites of your {len(view.design):,} rows. {used}.")
    else:
        next_step("data", "Choose your data")
        st.caption(f"Until then, drawn for the paper's simulated design: {SITES} sites and {COVARIATES} covariates.")
with overlay:
    induced_r2(view)
if notes:
    st.info(md(" ".join(notes)), icon=":material/info:")

titles = list(TABS) if view.model.family.has_noise else ["Signal's variance (W)", *list(TABS)[1:]]
show_tabs(dict(zip(titles, TABS.values(), strict=True)), view, "prior-tab")
