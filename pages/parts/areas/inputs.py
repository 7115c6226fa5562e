"""The polygons and the grid that both tabs work on, and the menu that hands over a result."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.parts.caching import cached
from pages.parts.open_run import OpenRun
from pages.parts.predict.holding import held_boxes
from pages.parts.state import Draft
from pages.parts.text import explained, md
from pages.parts.widgets import download, field, missing_codes, row, synced, upload
from pages.parts.workspace import Workspace
from r2d2core.base.files import write_whole
from r2d2core.base.text import listing
from r2d2core.model.samples import SAMPLES
from r2d2core.results.areas.files import FORMATS, PlacedTable
from r2d2core.results.areas.made_cells import lacking_without_grid
from r2d2core.results.areas.times import model_columns
from r2d2core.results.prediction.covariates import rasters_in_use
from r2d2core.runs.run import Run
from r2d2core.tables.formats import describe_formats, extensions
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table
from r2d2core.tables.table import Table
from r2d2core.tables.times import looks_like_times
from r2d2core.tables.values import holds_measurements

WHOLE, EXAMPLE, POLYGONS, COLUMN = "Whole area", "Example polygons", "My polygons", "By a column"
_SAMPLE, _MADE, _FITTED, _OWN = "Example grid", "Automatic", "Fitted regions", "My grid"
_RASTERS = "The rasters' grid"
_SECTION, _HELD = "areas", "areas-held"


class AreaFileOptions(ReadOptions):
    """A class of its own, so that its draft is kept apart from that of the fitted data."""


@dataclass(frozen=True)
class Inputs:
    """`columns` is the table whose columns can be chosen: the grid, or the fitted regions."""

    kind: str
    polygons: Table | None
    grid: Table | None
    columns: Table | None
    hold: dict[str, str]
    ready: bool


def forget_other_data(workspace: Workspace, opened: OpenRun, settings: Draft) -> None:
    """Columns and units of one data set would be wrong for the next."""
    subject = f"{opened.run.record.data_name} {opened.posterior.spec.response} {_times(opened)}"
    if workspace.state.section(_SECTION).get(settings.name) != subject:
        settings.reset("by", "weights", "over", "threshold", "area_unit", "cell_size", "crs", "times")
        workspace.state.replace({_HELD: {}})
        model = opened.posterior.model  # The rates of regions are added up by their own exposure.
        weights = None if model.kernel.reaches_new_sites else model.family.size_column(model.spec)
        settings.update(over=next(iter(_times(opened)), None), weights=weights)
        _remember(workspace, settings.name, subject)


def choose_inputs(
    workspace: Workspace, opened: OpenRun, settings: Draft, controls: DeltaGenerator, by_column: bool
) -> Inputs:
    """Two choices in `controls`, and beneath them the uploads that they call for."""
    model, fitted = opened.posterior.model, cached(Run.table, opened.key)(opened.run)
    sample = next((each for each in SAMPLES.values() if each.path.name == opened.run.record.data_name), None)
    grids, outlines = ([path] if sample and (path := getattr(sample, kind)) else [] for kind in ("grid", "polygons"))
    lacking, sources = lacking_without_grid(model, fitted, settings["over"]), [*[_SAMPLE][: len(grids)], _OWN]
    made = _RASTERS if rasters_in_use(model, fitted, {}) else _MADE
    if not model.kernel.reaches_new_sites:
        sources = [_FITTED, _OWN]
    elif model.design.sites.located and model.spec.block not in lacking:
        sources.insert(len(sources) if lacking else 0, made)
    with controls:
        source = _choice(workspace, "Cells", sources)
        kinds = [WHOLE, *[EXAMPLE][: len(outlines)], POLYGONS] if model.design.sites.located else [WHOLE]
        kind = _choice(workspace, "Areas", [*kinds, COLUMN] if by_column and source != made else kinds)
    grid = cached(read_table, grids[0])(grids[0]) if source == _SAMPLE else None
    polygons = cached(read_table, outlines[0])(outlines[0]) if kind == EXAMPLE else None
    with st.container(horizontal=True):
        if source == _OWN:
            where = ["the region"] if model.kernel.needs_regions else model.design.sites.names
            where = where if model.design.sites.located else []
            grid = _own_file(workspace, "grid", f"A row for each cell, with {listing([*where, *lacking], 15)}")
        if kind == POLYGONS:
            polygons = _own_file(workspace, "polygons", f"Polygons as {describe_formats(geodata=True)}")
    ready = (source != _OWN or grid is not None) and (kind != POLYGONS or polygons is not None)
    columns = fitted if source == _FITTED else grid
    absent = [name for name in lacking if name != model.spec.block and (columns is None or name not in columns)]
    hold = _held(workspace, opened, absent) if ready and absent else {}
    return Inputs(kind, polygons, grid, columns, hold, ready and len(hold) == len(absent))


def _held(workspace: Workspace, opened: OpenRun, absent: list[str]) -> dict[str, str]:
    """Empty until the visitor agrees, because the result is then not for the real ground."""
    them, holding = "them" if absent[1:] else "it", bool(workspace.state.section(_HELD).get("on"))
    with row():
        label, switch = f"Hold {them} at stated values", lambda on: workspace.state.change(_HELD, {"on": on})
        synced(st.toggle, label, key="areas-holding", value=holding, save=switch)
        st.caption(md(f"These cells have no {listing(absent, 8)}. Hold {them}, or use a grid that has {them}."))
    return held_boxes(workspace, opened.posterior.model, absent, _HELD) if holding else {}


def time_choice(opened: OpenRun, settings: Draft, inputs: Inputs, label: str) -> str | None:
    """Offered where the model has no time of its own, but it or the grid has a column that looks like one."""
    choices = _times(opened)
    if inputs.columns is not None and opened.posterior.spec.time is None:
        choices += [name for name in inputs.columns.columns if looks_like_times(inputs.columns.take(slice(999)), name)]
    if not choices:
        return None
    chosen = field(settings, "over", label, choices=list(dict.fromkeys(choices)), width=130)
    return chosen if chosen in choices else None


def timing(opened: OpenRun, over: str | None) -> dict[str, Any]:
    """Times that were typed for another choice do not count once there is no column of times."""
    return {"over": over} | ({} if over or opened.posterior.spec.time else {"times": ()})


def _times(opened: OpenRun) -> list[str]:
    """The covariates and groups that look like times, in a model that has no time."""
    return list(cached(_find_times, opened.key)(opened))


def _find_times(opened: OpenRun) -> list[str]:
    model, fitted = opened.posterior.model, opened.run.table()
    return [name for name in model_columns(model, fitted) if not model.spec.time and looks_like_times(fitted, name)]


def grid_settings(workspace: Workspace, opened: OpenRun, settings: Draft, inputs: Inputs) -> None:
    if inputs.columns is None and inputs.ready:
        field(settings, "cells", "Number of cells", step=1000, disabled=settings["cell_size"] is not None)
    if opened.posterior.spec.time or settings["over"]:
        synced(
            st.text_input,
            "Only these times",
            key=f"{settings.name}-times",
            value=", ".join(settings["times"]),
            save=lambda text: settings.update(times=[time.strip() for time in text.split(",") if time.strip()]),
            placeholder="All. Separate them by commas",
        )
    unit, reading = opened.posterior.design.sites.unit, Draft(AreaFileOptions, workspace.state)
    field(settings, "cell_size", md(f"Side of a cell, {unit}"))
    field(settings, "crs", "Coordinate system of my grid")
    field(reading, "decimal", "Decimal mark in my files", placeholder="Detect")
    field(reading, "sheet", "Sheet or layer")
    missing_codes(reading, "areas-missing")


def weights_choice(settings: Draft, inputs: Inputs) -> str | None:
    if (table := inputs.columns) is None:
        return None
    numeric = [name for name in table.columns if holds_measurements(table.frame[name].head(1000))]
    chosen = field(settings, "weights", "Count each cell by", choices=numeric, placeholder="Its area")
    return chosen if chosen in numeric else None


def export_menu(opened: OpenRun, result: PlacedTable, stem: str) -> None:
    with opened.actions, st.popover("Export", icon=":material/download:"):
        for ending, name in FORMATS.items():
            reason = result.obstacle(ending)
            options = {"width": "stretch", "disabled": reason is not None, "help": reason and md(reason)}
            download(name, partial(result.to_bytes, ending), f"{stem}.{ending}", **options)


def _choice(workspace: Workspace, label: str, options: list[str]) -> str:
    chosen = workspace.state.section(_SECTION).get(label)
    chosen, save = chosen if chosen in options else options[0], partial(_remember, workspace, label)
    if options[1:]:
        synced(
            st.segmented_control, label, key=f"areas-{label}", value=chosen, save=save, options=options, required=True
        )
    return str(chosen)


def _own_file(workspace: Workspace, kind: str, label: str) -> Table | None:
    """The visitor's last file of this kind, which is kept on disk."""
    path, name = workspace.state.path.with_name(f"areas-{kind}"), workspace.state.section(_SECTION).get(kind)

    def keep(name: str, content: bytes) -> None:
        write_whole(path, content)
        _remember(workspace, kind, name)

    kept, options = name is not None and path.exists(), Draft(AreaFileOptions, workspace.state).values
    with st.container():
        with st.expander(f"Using {md(name)} as the {kind}. Open to change it.") if kept else st.container():
            upload(md(label), key=f"areas-{kind}", types=extensions(), save=keep)
        with explained(stop=False):
            if kept:
                read = cached(read_table, (str(path), path.stat().st_mtime_ns, name, str(options)), entries=4)
                return read(path, ReadOptions(**options), str(name))
    return None


def _remember(workspace: Workspace, key: str, value: str) -> None:
    workspace.state.change(_SECTION, {key: value})
