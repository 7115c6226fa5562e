"""The list of past runs: open, rename, restart, delete, and upload one that was downloaded."""

import math
from contextlib import suppress

import streamlit as st

from pages.parts.open_run import open_run, run_time
from pages.parts.shell import go_to
from pages.parts.text import explained, md
from pages.parts.widgets import action, synced, upload
from pages.parts.workspace import Workspace
from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.model.names import model_words, prior_words
from r2d2core.runs.run import Run
from r2d2core.runs.upkeep import allowance_words

_PER_PAGE = 10
_COLOURS = {"finished": "green", "cancelled": "gray", "newer": "orange"}


def past_runs(workspace: Workspace) -> None:
    runs = [run for run in workspace.runs.runs() if not run.status().active]
    if runs:
        st.subheader("Past runs", anchor=False)
        if words := allowance_words(workspace.runs.folder):
            st.caption(md(words))
        listing, pages = st.container(), math.ceil(len(runs) / _PER_PAGE)
        start = _PER_PAGE * (st.pagination(pages, key="runs-page") - 1) if pages > 1 else 0
        for run in runs[start : start + _PER_PAGE]:
            with listing.container(border=True), explained(stop=False):
                _row(workspace, run)

    def reopen(name: str, content: bytes) -> None:
        open_run(workspace, workspace.runs.import_zip(content))

    with st.expander("Upload a run that you downloaded"):
        upload("The zip file from the Results page", key="run", types=["zip"], save=reopen, most=limits.MAX_RUN_BYTES)


def _row(workspace: Workspace, run: Run) -> None:
    status = run.status()
    badge, details = f":{_COLOURS.get(status.state, 'red')}-badge[{status.state.capitalize()}]", []
    with suppress(InputError):  # The status has the reason why a run cannot be read.
        record = run.record
        details = [f"{run_time(run)} · {record.data_name} · {model_words(record.spec)} · {prior_words(record.spec)}"]
        if status.finished and not run.result.converged:
            badge = ":orange-badge[Not converged]"
    if not status.finished:
        details.append(status.message)
    about, controls = st.columns([5, 2], vertical_alignment="center")
    with about.container(gap=None):
        st.markdown(f"**{md(run.name)}** {badge}")
        st.caption("  \n".join(map(md, details)))
    with controls, st.container(horizontal=True, horizontal_alignment="right"):
        if status.finished and st.button("Open", key=f"open-{run.id}"):
            open_run(workspace, run)
            go_to("results")
        if status.state in ("failed", "cancelled"):
            action("Restart", _restart, workspace, run, key=f"restart-{run.id}")
        if status.state not in ("damaged", "newer"):
            with st.popover("Rename"):
                synced(st.text_input, "Name", key=f"name-{run.id}", value=run.name, save=run.rename)
        with st.popover("Delete", key=f"confirm-{run.id}"):
            st.markdown("This removes the run and its files for good.")
            action("Delete this run", run.delete, key=f"delete-{run.id}", type="primary")


def _restart(workspace: Workspace, run: Run) -> None:
    run.restart()
    open_run(workspace, run)
