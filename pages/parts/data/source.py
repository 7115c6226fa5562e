"""Where the data comes from: an upload or a sample."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.parts.text import md
from pages.parts.widgets import action, row, upload
from pages.parts.workspace import Workspace
from r2d2core.model.samples import SAMPLES
from r2d2core.tables.formats import describe_formats, extensions

_CHANGING = "changing-data"
_WELCOME = (
    "This app relates a measurement or a count to your other columns, allows for nearby places being alike, and "
    "maps the result. You choose the data, say how much of its variation you expect to explain, and fit."
)


def choose_source(workspace: Workspace) -> None:
    """While there is no data, or the user wants other data, offer the choice and end the page."""
    if workspace.has_data and not st.session_state.get(_CHANGING):
        return

    def use_file(name: str, content: bytes) -> None:
        _set_changing(False)
        workspace.use_file(name, content)

    def use_sample(key: str) -> None:
        _set_changing(False)
        workspace.use_sample(key)

    if not workspace.has_data:
        st.info(_WELCOME, icon=":material/explore:")
    upload(f"Upload {describe_formats()}", key="data", types=extensions(), save=use_file)
    st.subheader("Or try a sample", anchor=False)
    for column, sample in zip(st.columns(len(SAMPLES), border=True), SAMPLES.values(), strict=True):
        with column:
            st.markdown(f"**{md(sample.title)}**")
            st.container(height="stretch").markdown(md(sample.description))
            action("Use this sample", use_sample, sample.key, key=f"sample-{sample.key}", type="primary")
    if workspace.has_data:
        st.button(f"Keep {md(workspace.data['name'])}", on_click=_set_changing, args=(False,), key="keep-data")
    st.stop()


def show_source(workspace: Workspace) -> tuple[DeltaGenerator, DeltaGenerator]:
    """The name of the data and the way to other data. Returns the place under the name, and the row of buttons."""
    sample = SAMPLES.get(workspace.data.get("sample", ""))
    name = sample.title if sample else workspace.data["name"]
    with (actions := row()):
        guessed = "" if sample else " · Check the roles below: they start as guesses."
        about = st.container(gap=None, width="stretch")
        about.markdown(f"**{md(name)}**{guessed}", help=md(sample.credit) if sample else None, width="content")
        if workspace.previous_name not in (None, workspace.data["name"]):
            action(f"Back to {md(workspace.previous_name)}", workspace.use_previous, key="previous", type="tertiary")
        st.button("Use other data", on_click=_set_changing, args=(True,), key="other-data")
    return about, actions


def _set_changing(changing: bool) -> None:
    st.session_state[_CHANGING] = changing
