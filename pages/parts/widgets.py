"""Widgets that show a saved value and save it when it changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.parts.callbacks import finishing
from pages.parts.state import Draft
from pages.parts.text import explained, md
from pages.parts.transfers import download as download
from pages.parts.transfers import upload as upload
from r2d2core.base.options import Options

_LARGEST_INTEGER = 2**53 - 1  # What a browser can hold exactly.
_IN_CLOSED_MENU = ContextVar("in a closed menu", default=False)


def synced(widget: Callable[..., Any], label: str, *, key: str, value: Any, save: Callable, **options: Any) -> Any:
    """Any Streamlit widget, made to show `value` and to call `save` with what the user enters."""

    def on_change() -> None:
        entered = st.session_state[key]
        with finishing():
            save(entered)

    # After st.stop() Streamlit keeps the value of a widget that the browser has dropped, and would not send it again.
    run, drawn = st.session_state.get("script-run", 0), st.session_state.setdefault("last-drawn", {})
    absent, drawn[key] = drawn.get(key, run) < run - 1, run
    if absent or _IN_CLOSED_MENU.get() or key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    return widget(label, key=key, on_change=on_change, **options)


@contextmanager
def settings_menu(key: str, label: str = "Settings", icon: str | None = None) -> Iterator[None]:
    """A popover for `synced` widgets.

    The browser builds them only when it opens, from the latest run alone. Unless that run sent their values, a box
    would show its lower bound, and save it.
    """
    menu = st.popover(label, icon=icon, key=key, on_change="rerun")
    was_open, st.session_state[f"{key}-was-open"] = st.session_state.get(f"{key}-was-open"), menu.open
    token = _IN_CLOSED_MENU.set(not (menu.open and was_open))
    try:
        with menu:
            yield
    finally:
        _IN_CLOSED_MENU.reset(token)


def select(label: str, choices: Sequence[str] | Mapping[str, str], value: str | None, **options: Any) -> None:
    """A `synced` list to choose from. A mapping gives the words for each choice, and a plain list may be left empty."""
    wording: dict[str, Any] = {"format_func": choices.get} if isinstance(choices, Mapping) else {"index": None}
    synced(st.selectbox, label, value=value if value in choices else None, options=list(choices), **wording, **options)


def field(
    draft: Draft,
    name: str,
    label: str,
    place: DeltaGenerator | None = None,
    *,
    choices: Sequence[Any] | None = None,
    labels: Mapping[Any, str] | None = None,
    widget: Callable[..., Any] | None = None,
    save: Callable[[Any], None] | None = None,
    **options: Any,
) -> Any:
    """The widget for one setting, whose kind, bounds and help come from the setting's own definition.

    `choices` restricts it to a list, `labels` words the choices, and `save` replaces the plain update of the draft.
    """
    schema, optional = _schema(draft.options, name)  # type: ignore[arg-type]
    value, kind = draft[name], schema.get("type")
    if variants := draft.options.registry_of(name):
        labels, choices = {key: each.label for key, each in variants.items()}, choices or list(variants)
    choices = schema.get("enum") if choices is None else choices
    own: dict[str, Any] = {"help": md(draft.options.model_fields[name].description)}
    usual: Callable[..., Any]
    if choices is not None:
        own |= {"options": list(choices), "format_func": lambda choice: (labels or {}).get(choice, str(choice))}
        if kind == "array":
            usual, value = st.multiselect, [item for item in value if item in choices]
            own |= {"placeholder": "None", "wrap": True}
        else:
            usual, value = st.selectbox, value if value in choices else None
            if widget is st.segmented_control:
                own |= {"required": not optional}
            elif optional or value is None:
                own |= {"index": None} | ({"placeholder": "None"} if widget is None else {})
    elif kind == "boolean":
        usual = st.checkbox
    elif kind in ("integer", "number"):
        usual, own = st.number_input, own | _number_options(schema)
        value = float(value) if kind == "number" and value is not None else value
        own |= {"placeholder": "Automatic"} if optional else {}
    else:
        usual, value = st.text_input, value or ""

    def update(new: Any) -> None:
        if new is None or new == "":
            draft.reset(name)
        else:
            draft.update(**{name: new})

    if optional and usual is st.number_input:
        usual = partial(st.number_input, value=None)  # Only such a box can be emptied.
    with place or nullcontext():
        synced(widget or usual, label, key=f"{draft.name}-{name}", value=value, save=save or update, **own | options)
    return draft[name]


def action(label: str, work: Callable[..., Any], *arguments: Any, key: str, **options: Any) -> None:
    """A button whose `work` is done before the page is drawn again."""
    st.button(label, key=key, on_click=finishing()(work), args=arguments, **options)


def missing_codes(reading: Draft, key: str) -> None:
    """A box for the codes that mean a missing value in an uploaded file."""
    synced(
        st.text_input,
        "Codes for a missing value",
        key=key,
        value=" ".join(reading["missing"]),
        save=lambda text: reading.update(missing=text.split()),
        placeholder="Such as -9999",
    )


def chart(figure: go.Figure, key: str, place: DeltaGenerator | None = None, **options: Any) -> None:
    """Show a figure; its camera button saves it as a PNG fit for print."""
    config = {
        "displaylogo": False,
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
        "toImageButtonOptions": {"filename": key, "scale": 3},
    }
    (place or st).plotly_chart(figure, key=key, config=config, **options)


def choose_time(name: str, labels: Sequence[str], key: str, start: int = 0, **options: Any) -> int:
    """A slider through two times or more, which gives the position of one."""
    return labels.index(
        st.select_slider(md(name), labels, labels[start], key=key, label_visibility="collapsed", **options)
    )


def row() -> DeltaGenerator:
    return st.container(horizontal=True, vertical_alignment="center")


def suggestion(reason: str, label: str, work: Callable[..., Any], *arguments: Any, key: str) -> None:
    """Plain text beside the button that follows its advice."""
    words, button = st.columns([5, 3], vertical_alignment="center")
    words.caption(md(reason))
    with button:
        action(md(label), work, *arguments, key=key, width="stretch", wrap=True)


def folded(label: str, **options: Any) -> DeltaGenerator:
    """One line of a list of options, which opens on a click."""
    return st.expander(label, type="compact", **options)


def show_tabs(tabs: Mapping[str, Callable[[Any], None]], subject: Any, key: str) -> None:
    """Only the open tab is computed."""
    for tab, show in zip(st.tabs(list(tabs), key=key, on_change="rerun"), tabs.values(), strict=True):
        if tab.open:
            with tab, explained(stop=False):
                show(subject)


@cache
def _schema(options: type[Options], name: str) -> tuple[dict[str, Any], bool]:
    """A setting's JSON schema (the first, if it allows several kinds of value), and whether it may be left empty."""
    schema = options.model_json_schema()["properties"][name]
    kinds = schema.get("anyOf", [schema])
    return kinds[0], any(kind.get("type") == "null" for kind in kinds)


def _number_options(schema: dict[str, Any]) -> dict[str, Any]:
    """The box allows an exclusive bound itself, which the settings then refuse in their own words."""
    low = schema.get("minimum", schema.get("exclusiveMinimum"))
    high = schema.get("maximum", schema.get("exclusiveMaximum"))
    if schema["type"] == "integer":
        return {"min_value": low, "max_value": None if high is None else min(high, _LARGEST_INTEGER), "step": 1}
    low, high = (None if bound is None else float(bound) for bound in (low, high))
    return {"min_value": low, "max_value": high, "step": 0.1, "format": "%g"}
