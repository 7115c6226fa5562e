"""The tab of means and totals: what to add up, and the run's latest result."""

from typing import Any

import streamlit as st

from pages.parts.areas.inputs import (
    COLUMN,
    POLYGONS,
    choose_inputs,
    export_menu,
    forget_other_data,
    grid_settings,
    time_choice,
    timing,
    weights_choice,
)
from pages.parts.caching import cached
from pages.parts.job_status import follow_job
from pages.parts.open_run import OpenRun
from pages.parts.state import Draft
from pages.parts.text import explained, md, show_warnings
from pages.parts.widgets import action, chart, field, row, settings_menu
from pages.parts.workspace import Workspace
from r2d2core.present.plots.areas import (
    MOST_INTERVALS,
    MOST_LINES,
    area_layer,
    choropleth,
    index_chart,
    largest_areas,
    ranking_chart,
)
from r2d2core.present.plots.charts import chart_figure
from r2d2core.present.sentences.areas import TOTAL, area_sentence, area_table, quantities, references
from r2d2core.results.areas.result import Areas
from r2d2core.results.areas.settings import AreaSettings
from r2d2core.runs.kinds.areas import AREAS

_UNITS = {"m2": "m²", "ha": "Hectares", "km2": "km²", "acre": "Acres"}
_MOST_SHOWN_ROWS = 2000
_FIRST_LINES = 3
_UNLABELLED: dict[str, Any] = {"label_visibility": "collapsed"}


def totals_tab(subject: tuple[Workspace, OpenRun]) -> None:
    workspace, opened = subject
    with explained(stop=False):
        _request(workspace, opened)
    follow_job(AREAS.job(opened.run))
    key = opened.key, AREAS.stamp(opened.run)
    if (areas := cached(AREAS.result, key, entries=4, spinner="Opening the totals…")(opened.run)) is not None:
        _show(opened, areas, key)


def _request(workspace: Workspace, opened: OpenRun) -> None:
    settings, design = Draft(AreaSettings, workspace.state), opened.posterior.design
    forget_other_data(workspace, opened, settings)
    controls = st.container(horizontal=True, vertical_alignment="bottom")
    inputs, by = choose_inputs(workspace, opened, settings, controls, by_column=True), None
    naming = {POLYGONS: inputs.polygons, COLUMN: inputs.columns}.get(inputs.kind)
    with controls:
        if naming is not None and naming.columns:
            empty = "Automatic" if inputs.kind == POLYGONS else "Choose"
            by = field(settings, "by", "Named by", choices=naming.columns, placeholder=empty, width=150)
            by = by if by in naming.columns else None
        over = time_choice(opened, settings, inputs, "For each")
        if design.sites.crs is not None and settings["weights"] is None:
            units = {"auto": f"{design.sites.unit}²"}
            units |= {key: words for key, words in _UNITS.items() if words != units["auto"]}
            field(settings, "area_unit", "Unit of area", choices=list(units), labels=units, width=130)
        with settings_menu("areas-settings"):
            field(settings, "threshold", md(f"Threshold for {design.response.name}"), placeholder="Optional")
            weights = weights_choice(settings, inputs)
            field(settings, "draws", "Posterior draws", step=100)
            grid_settings(workspace, opened, settings, inputs)

        def start() -> None:
            unit = {"area_unit": "auto"} if design.sites.crs is None else {}
            chosen = settings.build(by=by, weights=weights, hold=inputs.hold, **unit, **timing(opened, over))
            AREAS.start(opened.run, chosen, polygons=inputs.polygons, grid=inputs.grid)

        waiting = AREAS.job(opened.run).status().active or not inputs.ready or (inputs.kind == COLUMN and by is None)
        action("Add up", start, key="start-areas", type="primary", disabled=waiting)


def _show(opened: OpenRun, areas: Areas, key: tuple[str, int | None]) -> None:
    flagged = " :orange[**Some figures are flagged; see below.**]" if (areas.facts["flags"] != "").any() else ""
    st.markdown(md(area_sentence(areas)) + flagged)
    if len(areas.table) > 1:
        _figures(areas, str(key))
    show_warnings(areas.warnings)
    if choices := references(areas):
        options: dict[str, Any] = {"placeholder": "Compare with an area or a time", "width": 320} | _UNLABELLED
        if against := st.selectbox("Compare with", choices, None, key=f"areas-against-{key}", **options):
            areas = cached(Areas.against, (key, against), entries=4)(areas, against)
    export_menu(opened, areas, "areas")
    table = area_table(areas)
    st.dataframe(table.head(_MOST_SHOWN_ROWS), hide_index=True)
    cut = [f"These are the first {_MOST_SHOWN_ROWS:,} rows; Export has them all."][: len(table) > _MOST_SHOWN_ROWS]
    st.caption(md(" ".join([*cut, *areas.notes])))


def _figures(areas: Areas, key: str) -> None:
    names, labels, timed, many = list(quantities(areas)), areas.periods.labels, len(areas.periods) > 1, areas.names[1:]
    mapped, period = bool(many) and areas.sites is not None, len(labels) - 1
    with row():
        first = TOTAL if timed and TOTAL in names else names[0]
        quantity = st.segmented_control(
            "Show", names, default=first, required=True, key=f"areas-show-{key}", **_UNLABELLED
        )
        quantity, chosen = quantity or first, [0]
        if timed and mapped:
            period = labels.index(
                st.selectbox("Time", labels, period, key=f"areas-time-{key}", width=150, **_UNLABELLED)
            )
        if timed and many:
            options: dict[str, Any] = {
                "format_func": areas.names.__getitem__,
                "max_selections": MOST_LINES,
                "key": f"areas-lines-{key}",
            }
            chosen = st.multiselect(
                "Areas", range(len(areas.names)), largest_areas(areas, first, _FIRST_LINES), **options, **_UNLABELLED
            )
        elif len(areas.names) > MOST_INTERVALS:
            st.caption(f"The 95% intervals are those of the {MOST_INTERVALS} highest areas. The table has them all.")
    left, right = st.columns(2, gap="medium") if mapped else (None, None)
    if mapped:
        chart(choropleth(areas, area_layer(areas, quantity, period), height=300), "areas-map", left)
    if timed:
        chart(chart_figure(index_chart(areas, quantity, chosen), 360 if mapped else 300), "areas-index", right)
    else:
        height = min(90 + 32 * len(areas.names), 400)
        chart(chart_figure(ranking_chart(areas, quantity), height, margin={"t": 20}), "areas-intervals", right)
