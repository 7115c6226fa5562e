"""GeoTIFFs, each of which adds a covariate."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import streamlit as st

from pages.parts.data.roles import assign
from pages.parts.text import md
from pages.parts.widgets import action, folded, synced, upload
from pages.parts.workspace import Workspace
from r2d2core.base.errors import InputError
from r2d2core.base.text import quote
from r2d2core.geo.geotiff import EXTENSIONS, open_raster
from r2d2core.model.formula.syntax import written
from r2d2core.tables.table import Table, plain

_LISTS = ("covariates", "smooth", "groups", "varying", "categorical")


def with_raster_columns(workspace: Workspace, table: Table) -> Table:
    """The table as the choices see it. A raster that cannot be read yet is an empty column, and keeps its role."""
    if not workspace.rasters:
        return table
    columns: dict[str, Any] = dict.fromkeys(workspace.rasters, np.nan)
    with suppress(InputError):  # Shown beside the choices.
        frame = workspace.table().frame
        columns = {name: frame[name].iloc[: len(table)] for name in columns}
    return replace(table, frame=table.frame.assign(**columns))


def raster_settings(workspace: Workspace) -> None:
    with folded("Rasters: add covariates from GeoTIFFs", expanded=bool(workspace.rasters)):
        for name, source in workspace.rasters.items():
            _show_raster(workspace, name, source)
        if not workspace.rasters:
            st.caption("Each is read at your sites. With one for every covariate, Predict maps the response.")
        upload("Add a GeoTIFF", key="raster", types=EXTENSIONS, save=partial(_add, workspace))


def _show_raster(workspace: Workspace, name: str, source: dict[str, Any]) -> None:
    def save_classes(classes: bool) -> None:
        others = [each for each in workspace.spec["categorical"] if each != name]
        assign(workspace.spec, "categorical", [*others, name] if classes else others)

    def save_band(band: int) -> None:
        workspace.state.change("rasters", {name: source | {"band": band}})

    with st.container(horizontal=True, vertical_alignment="bottom"):
        label, rename = md(f"Name for {source['name']}"), partial(_rename, workspace, name)
        synced(st.text_input, label, key=f"raster-name-{name}", value=name, save=rename)
        if source["bands"] > 1:
            options = {"min_value": 1, "max_value": source["bands"], "width": 70}
            synced(st.number_input, "Band", key=f"raster-band-{name}", value=source["band"], save=save_band, **options)
        classes, hint = (
            source["classes"] or name in workspace.spec["categorical"],
            "Its values are codes of categories.",
        )
        options = {"disabled": source["classes"], "help": hint}
        synced(st.checkbox, "Classes", key=f"raster-classes-{name}", value=classes, save=save_classes, **options)
        action("Remove", _rename, workspace, name, None, key=f"remove-raster-{name}")


def _add(workspace: Workspace, file_name: str, content: bytes) -> None:
    name = re.sub(r"\W+", "_", PurePath(file_name).stem).strip("_")[:40] or "raster"
    while _is_reserved(workspace, name):
        name += "_2"
    with open_raster(name, (content, 1), file_name) as raster:
        source = {"name": file_name, "band": 1, "bands": raster.values.count, "classes": raster.classes}
    workspace.use_raster(name, source, content)
    assign(workspace.spec, "covariates", list(dict.fromkeys([*workspace.spec["covariates"], name])))


def _is_reserved(workspace: Workspace, name: str) -> bool:
    spec = workspace.spec
    return plain(name) in map(plain, [*workspace.rasters, spec["response"] or "", *(spec["coords"] or ())])


def _rename(workspace: Workspace, old: str, new: str | None) -> None:
    """With no new name, it is removed. A column of the table that it stood in for then takes up its roles."""
    if new is not None:
        new = " ".join(new.split())
        if not new or (plain(new) != plain(old) and _is_reserved(workspace, new)):
            raise InputError(f"A raster cannot be called {quote(new)}. Give it a name that has no other use.")
    rasters = {new if name == old else name: source for name, source in workspace.rasters.items()}
    workspace.state.replace({"rasters": {name: source for name, source in rasters.items() if name}})
    if new is None and old in workspace.file_table():
        return
    spec, mention = workspace.spec, re.compile(rf"(?<![\w.]){re.escape(old)}(?![\w.(])")
    roles = {role: [new if each == old else each for each in spec[role]] for role in _LISTS}
    spec.update(**{role: list(dict.fromkeys(filter(None, names))) for role, names in roles.items()})
    spec.update(
        terms=[
            mention.sub(lambda _: written(new or ""), term) for term in spec["terms"] if new or not mention.search(term)
        ]
    )
    assign(spec, "covariates", spec["covariates"])
