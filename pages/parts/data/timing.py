"""The column of times, and how the map changes between them."""

from functools import partial

import streamlit as st

from pages.parts.caching import cached
from pages.parts.data.roles import assign
from pages.parts.text import md
from pages.parts.widgets import action, field, folded, row, suggestion
from pages.parts.workspace import Workspace
from r2d2core.model.kernels import KERNELS
from r2d2core.tables.table import Table
from r2d2core.tables.times import ORDER_WORDS, read_times, time_columns

_COURSES = {"ar1": "Changes gradually", "independent": "Is new each time", "none": "Stays the same"}
_ORDERS = {order: words.capitalize() for order, words in ORDER_WORDS.items()}


def offer_time(workspace: Workspace, table: Table) -> None:
    if not workspace.spec["time"] and (likely := _likely_times(workspace, table)):
        reason = f"'{likely[0]}' looks like a time. Were places surveyed more than once?"
        suggestion(reason, f"Model change over {likely[0]}", assign, workspace.spec, "time", likely[0], key="use-time")


def _likely_times(workspace: Workspace, table: Table) -> list[str]:
    return [name for name in cached(time_columns, workspace.table_key)(table) if name != workspace.spec["response"]]


def time_settings(workspace: Workspace, table: Table) -> None:
    spec, likely = workspace.spec, _likely_times(workspace, table)
    others = [name for name in table.columns if name not in (*likely, spec["response"])]
    times = None
    if spec["time"] and spec["time"] in table:
        times = cached(read_times, (workspace.table_key, spec["time"], spec["date_order"]))(
            table, spec["time"], spec["date_order"]
        )
    with folded(md(f"Time: {spec['time']}") if spec["time"] else "Time: repeated surveys", key="time-settings"):
        column, course = st.columns(2)
        field(spec, "time", "Time", column, choices=[*likely, *others], save=partial(assign, spec, "time"))
        if spec["time"] and KERNELS[spec["kernel"]].has_field:
            save = partial(assign, spec, "space_time")
            field(spec, "space_time", "Beside a shared trend, the map", course, labels=_COURSES, save=save)
        if times and times.scale.order:
            save = partial(assign, spec, "date_order")
            field(spec, "date_order", "Dates are written", labels=_ORDERS, save=save, placeholder="Detect")
    if times and times.ambiguity:
        with row():
            st.caption("The dates can be read in more than one way. They have the")
            for order in times.ambiguity.choices:
                action(_ORDERS[order], assign, spec, "date_order", order, key=f"date-order-{order}")
