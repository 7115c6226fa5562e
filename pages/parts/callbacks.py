"""Doing what a click asks for to its end, however soon the next click comes.

A click starts the script again in a new thread, and stops the old thread when that next draws something or touches
`st.session_state`. So a visitor's clicks take turns, and the stop that a spinner would cause is put off.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from weakref import WeakValueDictionary

import streamlit as st
from streamlit.runtime.scriptrunner import RerunException, StopException

from pages.parts.text import show_error
from r2d2core.base.errors import InputError

_PUT_OFF: ContextVar[list[BaseException] | None] = ContextVar("put_off", default=None)
_SPINNING = ContextVar("spinning", default=False)
_TURNS: "WeakValueDictionary[str, threading.RLock]" = WeakValueDictionary()
_TURNS_LOCK = threading.Lock()


@contextmanager
def finishing() -> Iterator[None]:
    """For a callback, which must itself neither draw nor touch `st.session_state` once it has changed anything."""
    refusals = _refusals()
    stops: list[BaseException] = []
    with _turn():
        token = _PUT_OFF.set(stops)
        try:
            yield
        except InputError as error:
            refusals.append(str(error))  # The error itself would keep a refused file alive.
        finally:
            _PUT_OFF.reset(token)
    if stops:
        raise stops[0]
    _show(refusals)


def await_callbacks() -> None:
    """Before a page is drawn. It shows any refusal that a stopped thread could not."""
    with _turn():
        _show(_refusals())


def in_callback() -> bool:
    return _PUT_OFF.get() is not None


@contextmanager
def patient_spinner(words: str) -> Iterator[None]:
    """A spinner that does not end the callback which it is in. Within another, it adds nothing."""
    spinner = ExitStack()
    if not _SPINNING.get():
        with _stops_put_off():
            spinner.enter_context(st.spinner(words))
    token = _SPINNING.set(True)
    try:
        yield
    finally:
        _SPINNING.reset(token)
        with _stops_put_off():
            spinner.close()


@contextmanager
def _stops_put_off() -> Iterator[None]:
    try:
        yield
    except (RerunException, StopException) as stop:
        if (stops := _PUT_OFF.get()) is None:
            raise
        stops.append(stop)


def _turn() -> "threading.RLock":
    visitor = st.session_state.get("visitor", "")
    with _TURNS_LOCK:
        return _TURNS.setdefault(visitor, threading.RLock())


def _refusals() -> list[str]:
    return st.session_state.setdefault("refusals", [])


def _show(refusals: list[str]) -> None:
    for refusal in list(refusals):
        show_error(refusal)
    refusals.clear()
