"""What surrounds every page: navigation, the visitor's workspace, and the way to the next step."""

import runpy
from pathlib import Path

import streamlit as st

from pages.parts.callbacks import await_callbacks
from pages.parts.text import explained
from pages.parts.visitor import keep_in_browser, visitor_id
from pages.parts.workspace import Workspace
from r2d2core.base.blas import limit_process

_HERE = Path(__file__).parent
_STYLE = """<style>
[data-testid="stMainBlockContainer"] { max-width: 1320px; padding: 4.2rem 2.5rem 4rem; }
[data-testid="stMainBlockContainer"] h1 { font-size: 1.7rem; padding: 0.3rem 0 0.4rem; }
[data-testid="stMainBlockContainer"] h3 { font-size: 1.25rem; }
[data-testid="stMetricValue"] { font-size: 1.6rem; }
[data-testid="stAlertContainer"] { padding: 0.55rem 0.8rem; }
[data-testid="stAlertContainer"] p { font-size: 0.9rem; }
.st-key-heading { align-items: baseline; margin-bottom: -0.4rem; }
.st-key-folded-options [data-testid="stExpanderDetails"] { padding-bottom: 1rem; }
.st-key-cookie, :has(> .st-key-cookie) { display: none; }
</style>"""

limit_process()  # The cores belong to the fits, and BLAS threads that wait for a busy core slow a page many times over.


def run_app(*pages: st.Page) -> None:
    """Show the page that the address asks for."""
    st.session_state["routed"] = True
    # Set first, or the browser fetches the page's own icon from Google to put on its tab.
    st.set_page_config(page_icon=str(_HERE / "icon.svg"), layout="wide")
    page = st.navigation(list(pages), position="top")
    st.set_page_config(page_title=f"{page.title} · Spatial R2D2")
    st.logo(str(_HERE / "logo.svg"), size="large")
    st.html(_STYLE)
    keep_in_browser(visitor_id())
    await_callbacks()
    with explained():
        page.run()


def open_page(title: str, purpose: str) -> Workspace:
    """The first call of every page.

    Until `st.navigation` has run once, Streamlit serves the scripts in a folder named pages/ directly. A deep link
    into a fresh server therefore arrives here without app.py, which is run now in its place.
    """
    st.session_state["script-run"] = st.session_state.get("script-run", 0) + 1
    if "routed" not in st.session_state:
        runpy.run_path(str(_HERE.parents[1] / "app.py"))
        st.stop()
    with st.container(horizontal=True, key="heading"):
        st.title(title, anchor=False, width="content")
        st.markdown(purpose, width="stretch")
    return Workspace(visitor_id())


def next_step(page: str, label: str, *, primary: bool = True, disabled: bool = False) -> None:
    """A button that leads to pages/`page`.py."""
    if st.button(label, type="primary" if primary else "secondary", key=f"go-{page}-{label}", disabled=disabled):
        go_to(page)


def go_to(page: str) -> None:
    st.switch_page(f"pages/{page}.py")
