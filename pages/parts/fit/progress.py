"""Following fits as they run, and how the latest one ended."""

import json

import streamlit as st

from pages.parts.caching import cached
from pages.parts.open_run import differences, opened_run, progress_bar, watch
from pages.parts.shell import next_step
from pages.parts.text import explained, md
from pages.parts.widgets import action, chart, row
from pages.parts.workspace import Workspace
from r2d2core.base.text import duration
from r2d2core.model.families import FAMILIES
from r2d2core.model.names import parameter_words
from r2d2core.present.plots.draws import trace_plot
from r2d2core.runs.run import Run


def follow_runs(workspace: Workspace) -> None:
    latest = opened_run(workspace)
    active = [run for run in reversed(workspace.runs.runs()) if run.status().active]
    if latest and latest.id not in [run.id for run in active]:
        with explained(stop=False):
            if latest.status().finished and workspace.has_data and differences(workspace, latest):
                st.caption(f"The run that is open, **{md(latest.name)}**, has other data or settings than these.")
            else:
                _ending(latest)
    if active:
        watch(active, _progress)


def _progress(run: Run) -> None:
    status = run.status()
    with st.container(border=True):
        with row():
            st.markdown(f"**{md(run.name)}**", width="stretch")
            action("Cancel", run.cancel, key=f"cancel-{run.id}", icon=":material/stop:")
        progress_bar(status)
        if status.progress and status.progress.traces:
            family = FAMILIES[run.record.spec.family]
            traces = {parameter_words(name, family=family): chains for name, chains in status.progress.traces.items()}
            # Drawn only when they have grown, since the page and the fit share the cores.
            chart(cached(trace_plot, json.dumps(traces))(traces, columns=4), f"traces-{run.id}")
        elif status.state == "running":
            st.caption("The sampler first tunes itself to your data. The traces come after that.")


def _ending(run: Run) -> None:
    status, name = run.status(), f"**{md(run.name)}**"
    if status.finished:
        result = run.result
        took = f"{name} took {duration(result.info.seconds)}"
        if result.converged:
            st.success(f"{took} and converged.", icon=":material/check_circle:")
        else:
            st.warning(f"{took} but has not converged. The results say what to try.", icon=":material/warning:")
        with st.container(horizontal=True):
            next_step("results", "See the results")
            next_step("map", "See the map", primary=False)
        return
    (st.info if status.state == "cancelled" else st.error)(f"{name}: {md(status.message)}")
    if status.state in ("failed", "cancelled"):
        action("Restart this fit", run.restart, key="restart-latest", icon=":material/replay:")
