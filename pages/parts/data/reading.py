"""How the file is read: its sheets, what is ambiguous in it, and the settings that decide."""

from functools import partial
from typing import Any

import streamlit as st
from pandas.api.types import is_numeric_dtype

from pages.parts.caching import cached
from pages.parts.text import md
from pages.parts.widgets import action, field, folded, row
from pages.parts.workspace import Inputs, Workspace
from r2d2core.model.data.checks import missing_codes
from r2d2core.model.families import FAMILIES
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.table import Table
from r2d2core.tables.values import label

_LABELS = {
    "sheet": "Sheet or layer",
    "encoding": "Text encoding",
    "delimiter": "Column separator",
    "decimal": "Decimal mark",
    "header_row": "Row of column names",
    "units_row": "A row of units follows the names",
    "missing": "Codes that mean missing",
}
_WORDS: dict[Any, str] = {",": "Comma", ".": "Point", ";": "Semicolon", "|": "Bar", "tab": "Tab", "space": "Space"}
_YES_NO = {True: "Yes", False: "No"}
_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "latin-1", "mac-roman", "shift_jis", "gb18030")


def show_ambiguities(workspace: Workspace, table: Table) -> None:
    """The choice of sheet, and each doubt about the file beside the buttons that settle it."""
    if len(table.sheets) > 1:
        _setting(workspace, "sheet", choices=table.sheets, placeholder="Automatic", width=320)
    for number, ambiguity in enumerate(table.ambiguities):
        if ambiguity.setting == "sheet":
            st.caption(md(ambiguity.message))
            continue
        with row():
            st.warning(md(ambiguity.message), icon=":material/help:")
            for choice in ambiguity.choices:
                words = _YES_NO[choice] if isinstance(choice, bool) else _WORDS.get(choice, choice or "None")
                offer = md(f"{_LABELS[ambiguity.setting]}: {words}")
                action(offer, _save, workspace, ambiguity.setting, choice, key=f"settle-{number}-{choice}")


def offer_missing_codes(workspace: Workspace, inputs: Inputs) -> None:
    """A button for each value such as -9999 that the design warns of."""
    if codes := cached(_suspected_codes, inputs.key, entries=32)(inputs.spec, inputs.table):
        with st.container(horizontal=True):
            for code in codes:
                declared = [*workspace.reading["missing"], code]
                action(f"Treat {code} as missing", _save, workspace, "missing", declared, key=f"missing-{code}")


def reading_settings(workspace: Workspace, table: Table | None) -> None:
    """Folded away, unless the file could not be read."""
    reading = workspace.reading
    with folded("Reading the file: separators, missing codes", expanded=table is None):
        codes = dict.fromkeys([*reading["missing"], "-9999", "-999", "-99", "9999"])
        _setting(workspace, "missing", choices=list(codes), accept_new_options=True, placeholder="Choose or type")
        left, right = st.columns(2)
        automatic: dict[str, Any] = {"placeholder": "Automatic"}
        with left:
            separators = _with(reading["delimiter"], (",", ";", "tab", "space", "|"))
            _setting(workspace, "delimiter", choices=separators, labels=_WORDS, accept_new_options=True, **automatic)
            _setting(workspace, "header_row")
            encodings = _with(reading["encoding"], _ENCODINGS)
            _setting(workspace, "encoding", choices=encodings, accept_new_options=True, **automatic)
        with right:
            _setting(workspace, "decimal", labels=_WORDS, **automatic)
            _setting(workspace, "units_row", choices=list(_YES_NO), labels=_YES_NO, **automatic)
            if table is None:
                _setting(workspace, "sheet", **automatic)


def _suspected_codes(spec: ModelSpec, table: Table) -> list[str]:
    names = [spec.response, FAMILIES[spec.family].size_column(spec), *(spec.coords or ()), *spec.all_covariates]
    columns = [table.column(name) for name in names if name and name in table and name not in spec.categorical]
    numbers = [column.dropna().to_numpy(float) for column in columns if is_numeric_dtype(column)]
    return list(dict.fromkeys(label(code) for values in numbers for code in missing_codes(values)))


def _with(chosen: str | None, usual: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys([*usual, chosen] if chosen else usual))


def _setting(workspace: Workspace, name: str, **options: Any) -> None:
    field(workspace.reading, name, _LABELS[name], save=partial(_save, workspace, name), **options)


def _save(workspace: Workspace, name: str, value: Any) -> None:
    workspace.change_reading(**{name: None if value == "" else value})
