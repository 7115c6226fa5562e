"""The Streamlit component that draws the Prior page's panel in the browser. It needs no build step."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st

_HERE = Path(__file__).parent
_IMPORT = re.compile(r"^import .*;$", flags=re.MULTILINE)
_MODULES = (
    *("numerics", "belief", "implied", "dom", "plot", "picture", "figures", "moments"),
    *("slider", "ways", "roulette", "controls", "main"),
)
"""Each after those that it imports. A component is one script, so they are joined and share their top-level names."""


def mount(part: str, data: dict[str, Any], on_statement: Callable[[dict[str, Any]], None] | None = None) -> None:
    """Show the 'figures', the 'controls' or the 'moments'. `on_statement` gets what the user states."""
    key = f"prior-live-{part}"

    def receive() -> None:
        if on_statement and (statement := st.session_state[key].get("statement")):
            on_statement(statement)

    _component()(key=key, data=data | {"part": part}, on_statement_change=receive)


@cache
def _component() -> Callable[..., Any]:
    script = "\n".join(_IMPORT.sub("", (_HERE / f"{name}.js").read_text(encoding="utf-8")) for name in _MODULES)
    return st.components.v2.component("r2d2_prior", js=script, css=(_HERE / "panel.css").read_text(encoding="utf-8"))
