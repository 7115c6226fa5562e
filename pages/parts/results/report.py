"""The menu that hands over a run's report."""

from functools import partial

import streamlit as st

from pages.parts.open_run import OpenRun
from pages.parts.widgets import download

_FILES = {
    "report.html": "The report (HTML)",
    "tables.xlsx": "Tables for Excel",
    "tables.tex": "Tables for LaTeX",
    "report.zip": "All, with SVG and PNG figures",
}


def report_menu(opened: OpenRun) -> None:
    with st.popover("Report", icon=":material/description:"):
        st.caption("With your latest prediction, areas and checks, if you have made them. It takes a few seconds.")
        for name, label in _FILES.items():
            download(label, partial(_content, opened, name.split(".")[1]), name, width="stretch")


def _content(opened: OpenRun, file_format: str) -> bytes:
    from r2d2core.present.report.report import report_of_run  # Matplotlib is slow to import.

    return report_of_run(opened.run, opened.posterior).to_bytes(file_format)
