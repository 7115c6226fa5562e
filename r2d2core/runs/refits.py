"""Queueing one model under other priors, without repeating a fit that the store holds."""

from contextlib import suppress

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.results.comparison.sets import PriorSet
from r2d2core.runs.record import fingerprint
from r2d2core.runs.run import Run
from r2d2core.runs.store import RunStore
from r2d2core.tables.table import Table


def queue_set(store: RunStore, plan: PriorSet, settings: FitSettings, table: Table, design: Design) -> list[Run]:
    """A run for each member, in order."""
    return [queue_once(store, member.spec, settings, table, design, member.run_name(design)) for member in plan.members]


def queue_once(
    store: RunStore, spec: ModelSpec, settings: FitSettings, table: Table, design: Design, name: str = ""
) -> Run:
    """The run that holds this very fit, if there is one; otherwise a new one, queued."""
    wanted = fingerprint(spec, settings, table)
    for run in store.runs():
        with suppress(InputError):
            if run.record.fingerprint == wanted and run.status().finished:
                return run
    return store.start_fit(spec, settings, table, design, name)
