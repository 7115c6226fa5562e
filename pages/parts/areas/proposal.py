"""The tab that proposes where to sample next."""

import streamlit as st

from pages.parts.areas.inputs import (
    choose_inputs,
    export_menu,
    forget_other_data,
    grid_settings,
    time_choice,
    timing,
    weights_choice,
)
from pages.parts.caching import cached
from pages.parts.job_status import follow_job
from pages.parts.open_run import OpenRun
from pages.parts.state import Draft
from pages.parts.text import explained, md, show_warnings
from pages.parts.widgets import action, chart, field, settings_menu
from pages.parts.workspace import Workspace
from r2d2core.present.plots.areas import gain_chart, proposal_map
from r2d2core.present.plots.charts import chart_figure
from r2d2core.results.areas.settings import ProposalSettings
from r2d2core.runs.kinds.areas import PROPOSE

_GOALS = {"average": "The map", "total": "The total"}


def proposal_tab(subject: tuple[Workspace, OpenRun]) -> None:
    workspace, opened = subject
    with explained(stop=False):
        _request(workspace, opened)
    follow_job(PROPOSE.job(opened.run))
    proposal = cached(PROPOSE.result, (opened.key, "proposal", PROPOSE.stamp(opened.run)), entries=4)(opened.run)
    if proposal is None:
        return
    export_menu(opened, proposal, "proposed-sites")
    st.markdown(md(proposal.verdict))
    left, right = st.columns(2, gap="medium")
    chart(proposal_map(proposal, height=340), "proposal-map", left)
    chart(chart_figure(gain_chart(proposal), 360), "proposal-gain", right)
    show_warnings(proposal.warnings)
    st.caption(md(" ".join(proposal.notes)))
    st.expander("The table").dataframe(proposal.table, hide_index=True, placeholder="")


def _request(workspace: Workspace, opened: OpenRun) -> None:
    settings = Draft(ProposalSettings, workspace.state)
    forget_other_data(workspace, opened, settings)
    controls = st.container(horizontal=True, vertical_alignment="bottom")
    inputs = choose_inputs(workspace, opened, settings, controls, by_column=False)
    with controls:
        field(settings, "goal", "To sharpen", labels=_GOALS, widget=st.segmented_control)
        field(settings, "sites", "New sites", width=130)
        with settings_menu("proposal-settings"):
            over, weights = time_choice(opened, settings, inputs, "At the latest"), weights_choice(settings, inputs)
            grid_settings(workspace, opened, settings, inputs)

        def start() -> None:
            chosen = settings.build(weights=weights, hold=inputs.hold, **timing(opened, over))
            PROPOSE.start(opened.run, chosen, polygons=inputs.polygons, grid=inputs.grid)

        waiting = PROPOSE.job(opened.run).status().active or not inputs.ready
        action("Propose", start, key="start-proposal", type="primary", disabled=waiting)
