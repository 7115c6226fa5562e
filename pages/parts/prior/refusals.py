"""A refusal beside the control that caused it. One raised in a callback would be shown at the top of the page."""

from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st

from pages.parts.text import md
from r2d2core.base.errors import InputError


@contextmanager
def refusing(place: str) -> Iterator[None]:
    """Keeps the message of an `InputError` for `place`. It can also decorate a callback."""
    try:
        yield
    except InputError as error:
        st.session_state[f"prior-refusal-{place}"] = str(error)


def refusal(place: str) -> str:
    """The message that is waiting for this place, if any. It is given once."""
    return st.session_state.pop(f"prior-refusal-{place}", "")


def show_refusal(place: str) -> None:
    if message := refusal(place):
        st.error(md(message), icon=":material/error:")
