"""Files on their way in from the browser, and out to it."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from pages.parts.callbacks import finishing, patient_spinner
from pages.parts.text import md, show_error
from r2d2core.base import limits
from r2d2core.base.errors import InputError

BROWSER_SECONDS = 175.0
"""The browser gives up on a file that takes 180 seconds to make."""
_REQUEST_SECONDS = 2.0
"""How long a request for a file may trail the click that it comes with."""
_ICON = ":material/download:"


def upload(
    label: str, *, key: str, types: Sequence[str], save: Callable[[str, bytes], None], most: int = limits.MAX_FILE_BYTES
) -> None:
    """An uploader that hands over the file's name and content at once, and is then empty again."""
    widget_key = f"upload-{key}-{st.session_state.get('uploads', 0)}"

    def on_change() -> None:
        if (file := st.session_state[widget_key]) is None:
            return
        st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1
        # A new key empties the uploader, but Streamlit would keep the file in memory until the visitor leaves.
        if context := get_script_run_ctx():
            context.uploaded_file_mgr.remove_session_files(context.session_id)
        with finishing(), patient_spinner("Reading the file…"):
            save(file.name, file.getvalue())

    st.file_uploader(label, type=list(types), key=widget_key, on_change=on_change, max_upload_size=most // 10**6)


def download(label: str, content: Callable[[], bytes], file_name: str, **options: Any) -> None:
    """A button whose file is made only when it is clicked.

    Streamlit makes it outside the script, and tells the browser no more than that it failed. So the click also draws
    the page again, to give the reason, or to offer a file that came too late.
    """
    options = {"key": f"download-{file_name}", "icon": _ICON} | options
    order = st.session_state.setdefault(f"order-{options['key']}", _Order())
    clicked = st.download_button(label, lambda: order.make(content, file_name), file_name, **options)
    if clicked and order.begun.wait(_REQUEST_SECONDS):
        with order.making:
            order.begun.clear()
    if order.problem:
        show_error(order.problem)
        order.problem = None
    if order.late:
        name, made = order.late
        st.info(md(f"{name} took longer than the browser waits. It is ready now."), icon=":material/schedule:")
        st.download_button(
            md(f"Save {name}"), made, name, key=f"late-{options['key']}", icon=_ICON, on_click=order.close
        )


@dataclass
class _Order:
    """What became of the last click on one button."""

    begun: threading.Event = field(default_factory=threading.Event)
    making: threading.Lock = field(default_factory=threading.Lock)
    problem: str | None = None
    late: tuple[str, bytes] | None = None

    def make(self, content: Callable[[], bytes], name: str) -> bytes:
        started = time.monotonic()
        with self.making:
            self.begun.set()
            self.close()
            try:
                made = content()
            except Exception as error:
                self.problem = f"{name} could not be made. {_explain(error)}"
                raise
            if time.monotonic() - started > BROWSER_SECONDS:
                self.late = name, made
            return made

    def close(self) -> None:
        self.problem = self.late = None


def _explain(error: Exception) -> str:
    match error:
        case InputError():
            return str(error)
        case MemoryError():
            return "There is not enough memory. Close other programs and try again."
        case OSError():
            return f"{error.strerror or 'A file cannot be read'}. Reload the page, in case the run has been deleted."
    return f"It met an unexpected error ({type(error).__name__}). The details are in the server's log."
