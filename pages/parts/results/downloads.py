"""The Results tab that hands over a run's files, and the lines that reproduce it."""

import re

import streamlit as st

from pages.parts.open_run import OpenRun
from pages.parts.text import md
from pages.parts.widgets import download, row
from r2d2core.runs import layout
from r2d2core.runs.reproduce import command_line, python_lines

_CONTENTS = {
    layout.SUMMARY: "The summary table",
    layout.SITES: "The spatial effect, fitted value and residual of each row",
    layout.GROUPS: "The effect of each level of each group",
    layout.DRAWS: "Every posterior draw of each parameter",
    layout.NETCDF: "The draws, for ArviZ",
    layout.DATA: "Your table as it was read, with every column",
    layout.SPEC: "The model, for the command line",
}


def zip_button(opened: OpenRun) -> None:
    stem = re.sub(r"\W+", "-", opened.run.name).strip("-")[:60] or "run"
    meaning = "Every file of this run, as a zip that the Fit page can open again."
    download("Download the run", opened.run.zip_bytes, f"{stem}.zip", key="download-zip", help=meaning)


def downloads(opened: OpenRun) -> None:
    run, (left, right) = opened.run, st.columns(2, gap="large")
    files = run.files()
    with left:
        st.markdown("**Single files**")
        for name, content in _CONTENTS.items():
            if name in files:
                with row():
                    download(md(name), files[name].read_bytes, name, width=170)
                    st.caption(content)
        with st.expander("The files that the app reopens a run from"), st.container(horizontal=True):
            for name in files:
                if name not in _CONTENTS:
                    download(md(name), files[name].read_bytes, name)
    with right:
        st.markdown("**Reproduce this fit**")
        st.caption("Download the run, unzip it, and use either of these in its folder.")
        st.code(command_line(run.record), language="bash", wrap_lines=True)
        st.code(python_lines(run.record), language="python", wrap_lines=True)
