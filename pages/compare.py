"""Step 8: several fits side by side."""

import streamlit as st

from pages.parts.compare.choice import choose_runs, offer_sets
from pages.parts.compare.scores import scores
from pages.parts.compare.view import download_all, effects, maps, posteriors, results
from pages.parts.shell import open_page
from pages.parts.text import show_warnings

TABS = {
    "Results table": results,
    "R² and W": posteriors,
    "Coefficients": effects,
    "Maps": maps,
    "Prediction scores": scores,
}

workspace = open_page("Compare", "Whether the conclusions hold under other priors, and which model predicts best.")
offer_sets(workspace)
chosen = choose_runs(workspace)
with chosen.actions:
    download_all(chosen)
show_warnings(chosen.comparison.fit_warnings)

for tab, show in zip(st.tabs(list(TABS), key="compare-tab", on_change="rerun"), TABS.values(), strict=True):
    if tab.open:
        with tab:
            show(chosen)
