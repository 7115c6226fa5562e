"""Keeping what is slow to compute from one drawing of a page to the next."""

from collections.abc import Callable
from functools import cache
from typing import Any, ParamSpec, TypeVar

import streamlit as st

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def cached(
    function: Callable[Arguments, Result], key: object, *, entries: int = 8, spinner: str | bool = False
) -> Callable[Arguments, Result]:
    """`function`, run once for each `key`. The arguments are too large to hash, so the key must stand for them all."""
    store = _store(f"{function.__module__}.{function.__qualname__}", entries, spinner)
    return lambda *arguments, **named: store(key, lambda: function(*arguments, **named))


@cache
def _store(name: str, entries: int, spinner: str | bool) -> Callable[..., Any]:
    def compute(key: object, _work: Callable[[], Any]) -> Any:
        return _work()

    compute.__qualname__ = name  # Streamlit keeps one cache for each name.
    return st.cache_resource(max_entries=entries, ttl="2h", show_spinner=spinner)(compute)
