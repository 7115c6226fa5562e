"""Where to predict, and the button that starts it."""

from functools import partial
from pathlib import Path

import streamlit as st

from pages.parts.caching import cached
from pages.parts.open_run import OpenRun
from pages.parts.predict import holding
from pages.parts.state import Draft
from pages.parts.text import md
from pages.parts.widgets import action, field, missing_codes, settings_menu, synced, upload
from pages.parts.workspace import Workspace
from r2d2core.base.files import write_whole
from r2d2core.base.text import listing
from r2d2core.model.components import Model
from r2d2core.model.samples import SAMPLES
from r2d2core.results.prediction.covariates import lacking, rasters_in_use
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.results.prediction.times import EVERY_TIME
from r2d2core.runs.kinds.predict import PREDICT
from r2d2core.runs.run import Run
from r2d2core.tables.formats import describe_formats, extensions
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table

_SECTION = "predict"
_PLACES = {
    "sample": "Example grid with covariates",
    "own": "The fitted regions",
    "grid": "Grid over my sites",
    "boundary": "Grid in my boundary",
    "table": "My table",
}
_ON_RASTERS = {"grid": "The rasters' grid"}
_GRIDS = ("grid", "boundary")
_MOST_LISTED_TIMES = 1000
_BOUND_TO_DATA = ("threshold", "cell_size", "crs", "times")
"""Settings in the units of one data set, which would be wrong for the next."""


class NewFileOptions(ReadOptions):
    """A class of its own, so that its draft is kept apart from that of the fitted data."""


def request_prediction(workspace: Workspace, opened: OpenRun) -> None:
    model, run = opened.posterior.model, opened.run
    settings, reading = Draft(PredictSettings, workspace.state), Draft(NewFileOptions, workspace.state)
    subject = f"{run.record.data_name} {model.spec.response}"
    if workspace.state.section(_SECTION).get("subject") != subject:
        settings.reset(*_BOUND_TO_DATA)
        workspace.state.replace({holding.SECTION: {}})
        _remember(workspace, "subject", subject)
    samples = [each.grid for each in SAMPLES.values() if each.grid and each.path.name == run.record.data_name]
    rasters, absent = cached(_coverage, opened.key)(model, run)
    on_rasters = bool(rasters) and not absent
    places, names = _places(model, bool(samples), absent, on_rasters), _PLACES | (_ON_RASTERS if on_rasters else {})
    place = workspace.state.section(_SECTION).get("place")
    place = place if place in places else places[0]
    theta_only = settings["theta_only"] and bool(model.fields)
    if place in _GRIDS:
        theta_only = bool(absent) and not holding.is_holding(workspace)

    controls = st.container(horizontal=True, vertical_alignment="bottom")
    with controls:
        save = partial(_remember, workspace, "place")
        options = {"options": places, "format_func": names.get, "required": True}
        synced(st.segmented_control, "Where", key="predict-place", value=place, save=save, **options)
        times = _choose_times(model, place, settings)
        if not theta_only:
            what = model.family.words.mean if model.family.ratio_effects else model.design.response.name
            field(settings, "threshold", md(f"Threshold for {what}"), placeholder="Optional", width=190)
        with settings_menu("predict-settings"):
            _more_settings(model, place, settings, reading)
    file = _own_file(workspace, model, place, rasters) if place in ("table", "boundary") else None
    held = holding.choose_held(workspace, model, absent) if place in _GRIDS and absent else {}

    def start() -> None:
        unused = {"threshold": None} if theta_only else {}
        chosen = settings.build(
            theta_only=theta_only, hold=held, times=times, **unused, **({} if file else {"crs": "auto"})
        )
        given = read_table(file[0], ReadOptions(**reading.values), file[1]) if file else None
        table = read_table(samples[0]) if place == "sample" else given
        PREDICT.start(run, chosen, **{"boundary" if place == "boundary" else "table": table})

    waiting = PREDICT.job(run).status().active or (place in ("table", "boundary") and file is None)
    with controls:
        action("Predict", start, key="start-prediction", type="primary", disabled=waiting)


def _coverage(model: Model, run: Run) -> tuple[list[str], list[str]]:
    """The covariates that the run has a raster for, and those that it has none for."""
    fitted = run.table()
    return [raster.name for raster in rasters_in_use(model, fitted, {})], lacking(model, fitted, {})


def _places(model: Model, has_sample: bool, absent: list[str], on_rasters: bool) -> list[str]:
    if not model.kernel.reaches_new_sites:
        return ["own", "table"]
    gridded = model.design.sites.located and (bool(model.fields) or on_rasters) and model.spec.block not in absent
    return [*(["sample"] if has_sample and not on_rasters else []), *(_GRIDS if gridded else []), "table"]


def _choose_times(model: Model, place: str, settings: Draft) -> list[str]:
    """A table brings its own."""
    if (timeline := model.design.timeline) is None or place in ("table", "sample"):
        return []
    chosen, labels = list(settings["times"]), timeline.labels
    synced(
        st.multiselect,
        "When",
        key="predict-times",
        value=chosen,
        save=lambda times: settings.update(times=times),
        options=list(dict.fromkeys([EVERY_TIME, *labels[-_MOST_LISTED_TIMES:], *chosen])),
        accept_new_options=True,
        placeholder="The fitted rows" if place == "own" else labels[-1],
        help=f"Choose fitted times or 'all', or type a time in a gap or in the future, like {timeline.scale.example}.",
        width=330,
    )
    return chosen


def _more_settings(model: Model, place: str, settings: Draft, reading: Draft) -> None:
    if place in _GRIDS:
        field(settings, "cells", "Number of cells", step=1000, disabled=settings["cell_size"] is not None)
        field(settings, "cell_size", md(f"Or the side of a cell, {model.design.sites.unit}"))
    elif model.fields:
        field(settings, "theta_only", "The spatial effect alone")
    field(settings, "draws", "Posterior draws", step=100)
    if place in ("table", "boundary"):
        field(settings, "crs", "Coordinate system of the file")
        field(reading, "sheet", "Sheet or layer")
    if place == "table":
        field(reading, "decimal", "Decimal mark", placeholder="Detect")
        missing_codes(reading, "predict-missing")


def _own_file(workspace: Workspace, model: Model, place: str, rasters: list[str]) -> tuple[Path, str] | None:
    """The visitor's last file of this kind, which is kept on disk: its path and its name."""
    path, name = workspace.state.path.with_name(f"predict-{place}"), workspace.state.section(_SECTION).get(place)

    def keep(name: str, content: bytes) -> None:
        write_whole(path, content)
        _remember(workspace, place, name)

    spec, sites, size = model.spec, model.design.sites, model.family.size_column(model.spec)
    if place == "boundary":
        label = f"Polygons as {describe_formats(geodata=True)}"
    else:
        where = ["the region"] if sites.edges is not None else sites.names if sites.located else []
        columns = [*where, *spec.all_covariates, *spec.groups, *filter(None, (spec.time, spec.block, size))]
        label = f"A row for each new site, with {listing([name for name in columns if name not in rasters], 15)}"
    kept = name is not None and path.exists()
    with st.expander(f"Using {md(name)}. Open to change it.") if kept else st.container():
        upload(md(label), key=f"predict-{place}", types=extensions(), save=keep)
    return (path, str(name)) if kept else None


def _remember(workspace: Workspace, key: str, value: str) -> None:
    workspace.state.change(_SECTION, {key: value})
