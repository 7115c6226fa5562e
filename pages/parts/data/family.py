"""The family that the response's values point to, with its reason and a button."""

import streamlit as st

from pages.parts.caching import cached
from pages.parts.data.roles import assign
from pages.parts.text import md
from pages.parts.widgets import action
from pages.parts.workspace import Workspace
from r2d2core.base.errors import InputError
from r2d2core.model.data.suggestion import suggest_family
from r2d2core.tables.table import Table


def offer_family(workspace: Workspace, table: Table) -> None:
    try:
        spec = workspace.spec.build()
        remedy = cached(suggest_family, (workspace.table_key, spec.model_dump_json()))(table, spec)
    except InputError:  # The page reports it where it builds the design.
        return
    if remedy:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(md(remedy.sentence), width="stretch")
            action(remedy.action, assign, workspace.spec, "family", remedy.changes["family"], key="use-family")
