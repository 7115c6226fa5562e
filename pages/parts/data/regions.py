"""A file of polygons, joined to the table by a key."""

from functools import partial

import streamlit as st

from pages.parts.data.roles import assign
from pages.parts.text import explained, md
from pages.parts.widgets import action, folded, row, select, upload
from pages.parts.workspace import Workspace
from r2d2core.model.kernels import KERNELS
from r2d2core.tables.formats import describe_formats, extensions
from r2d2core.tables.table import Table

_REPLACED = ("coords", "crs", "kernel")
"""What joining polygons sets aside, and removing them brings back."""


def regions_settings(workspace: Workspace, table: Table) -> None:
    if table.geometry is not None and table.location_column is None:
        return
    regions = workspace.regions
    unplaced = table.geometry is None and not workspace.spec["coords"] and KERNELS[workspace.spec["kernel"]].has_field
    with folded("Regions: join a file of polygons", expanded=bool(regions) or unplaced), explained(stop=False):
        if not regions:
            st.caption("For rows that describe districts or plots. Both files need a column that names the region.")
            label = f"Polygons as {describe_formats(geodata=True)}"
            upload(label, key="regions", types=extensions(), save=partial(_join, workspace))
            return
        with row():
            st.markdown(md(regions["name"]), width="stretch")
            action("Remove", _remove, workspace, key="remove-regions")
        polygons = workspace.region_table()
        st.caption(md(" ".join(polygons.notes)))
        if len(polygons.sheets) > 1:
            _choose(workspace, "sheet", "Layer", list(polygons.sheets))
        left, right = st.columns(2)
        with left:
            _choose(workspace, "key", "Key in the table", list(table.columns))
        with right:
            _choose(workspace, "region_key", "Key in the polygons", list(polygons.columns))


def _choose(workspace: Workspace, name: str, label: str, choices: list[str]) -> None:
    def save(choice: str | None) -> None:
        workspace.state.change("regions", {name: choice})
        if name == "sheet":
            workspace.guess_join()
        _free_key(workspace)

    select(label, choices, workspace.regions.get(name), key=f"regions-{name}", save=save)


def _join(workspace: Workspace, name: str, content: bytes) -> None:
    workspace.use_regions(name, content)
    workspace.state.change("regions", {"replaced": {each: workspace.spec[each] for each in _REPLACED}})
    workspace.spec.reset("coords", "crs")
    assign(workspace.spec, "kernel", next(key for key, kernel in KERNELS.items() if kernel.needs_regions))
    _free_key(workspace)


def _free_key(workspace: Workspace) -> None:
    """The key names the regions, which the spatial effect already tells apart."""
    for role in ("covariates", "groups"):
        assign(workspace.spec, role, [name for name in workspace.spec[role] if name != workspace.regions.get("key")])


def _remove(workspace: Workspace) -> None:
    for setting, value in workspace.regions.get("replaced", {}).items():
        assign(workspace.spec, setting, value)
    workspace.state.replace({"regions": {}})
