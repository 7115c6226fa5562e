"""The family or transform that the response's values point to, with its reason and a button."""

from pages.parts.caching import cached
from pages.parts.data.roles import assign
from pages.parts.widgets import suggestion
from pages.parts.workspace import Workspace
from r2d2core.base.errors import InputError
from r2d2core.model.data.suggestion import suggest_family, suggest_transform
from r2d2core.tables.table import Table


def offer_family(workspace: Workspace, table: Table) -> None:
    try:
        spec = workspace.spec.build()
        key = (workspace.table_key, spec.model_dump_json())
        remedy = cached(suggest_family, key)(table, spec) or cached(suggest_transform, key)(table, spec)
    except InputError:  # The page reports it where it builds the design.
        return
    if remedy:
        ((setting, value),) = remedy.changes.items()
        suggestion(remedy.sentence, remedy.action, assign, workspace.spec, setting, value, key=f"use-{setting}")
