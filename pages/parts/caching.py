"""Keeping what is slow to compute from one drawing of a page to the next."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from typing import Any, ParamSpec, TypeVar

import streamlit as st

from pages.parts.callbacks import in_callback, patient_spinner

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def cached(
    function: Callable[Arguments, Result], key: object, *, entries: int = 8, spinner: str | bool = False
) -> Callable[Arguments, Result]:
    """`function`, run once for each `key`. The arguments are too large to hash, so the key must stand for them all."""
    name = f"{function.__module__}.{function.__qualname__}"

    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        patient = isinstance(spinner, str) and in_callback()
        with patient_spinner(str(spinner)) if patient else nullcontext():
            return _store(name, entries, False if patient else spinner)(key, lambda: function(*arguments, **named))

    return call


@cache
def _store(name: str, entries: int, spinner: str | bool) -> Callable[..., Any]:
    def compute(key: object, _work: Callable[[], Any]) -> Any:
        return _work()

    compute.__qualname__ = name  # Streamlit keeps one cache for each name.
    return st.cache_resource(max_entries=entries, ttl="2h", show_spinner=spinner)(compute)
