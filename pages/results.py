"""Step 4: what a finished fit found."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from pages.parts.open_run import OpenRun, choose_run
from pages.parts.remedies import offer_refits
from pages.parts.results.downloads import downloads, zip_button
from pages.parts.results.draws import prior_and_posterior, traces
from pages.parts.results.effects import effect_plots
from pages.parts.results.estimates import group_effects, overview, summary_table
from pages.parts.results.report import report_menu
from pages.parts.results.sensitivity import live_sensitivity
from pages.parts.shell import next_step, open_page
from pages.parts.text import md, show_warnings
from pages.parts.widgets import show_tabs

workspace = open_page("Results", "What the model found, and how far to trust it.")
TABS: dict[str, Callable[[OpenRun], None]] = {
    "Findings": overview,
    "Effect plots": partial(effect_plots, workspace),
    "Summary table": summary_table,
    "Prior and posterior": prior_and_posterior,
    "Sensitivity": live_sensitivity,
    "Group effects": group_effects,
    "Traces": traces,
    "Download and reproduce": downloads,
}

opened = choose_run(workspace)
with opened.actions:
    report_menu(opened)
    zip_button(opened)
    next_step("map", "See the map")

convergence = opened.posterior.convergence
if convergence.converged:
    st.success(md(convergence.verdict), icon=":material/check_circle:")
else:
    st.error(md(convergence.verdict), icon=":material/error:")
notes = " ".join(opened.posterior.info.notes)
show_warnings([*opened.posterior.design.warnings, *([notes] if notes else [])])
offer_refits(workspace, opened)
needs = {"Effect plots": opened.posterior.design.columns, "Group effects": opened.posterior.design.groups}
tabs = {name: tab for name, tab in TABS.items() if needs.get(name, True)}
show_tabs(tabs, opened, "results-tab")
