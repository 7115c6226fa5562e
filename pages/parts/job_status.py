"""Following a run's background job, such as a prediction or its checks."""

import streamlit as st

from pages.parts.open_run import progress_bar, watch
from pages.parts.text import md
from pages.parts.widgets import action, row
from r2d2core.runs.jobs import Job


def follow_job(job: Job) -> None:
    """Progress while it is active, and the reason if it ended badly. The page is drawn again when it ends."""
    if not job.exists:
        return
    status = job.status()
    if status.active:
        watch([job], _progress)
    elif not status.finished:
        with row():
            (st.info if status.state == "cancelled" else st.error)(md(status.message))
            action("Restart", job.restart, key=f"restart-{job.folder.name}", icon=":material/replay:")


def _progress(job: Job) -> None:
    with row():
        progress_bar(job.status())
        action("Cancel", job.cancel, key=f"cancel-{job.folder.name}", icon=":material/stop:")
