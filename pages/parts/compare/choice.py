"""Which runs the Compare page shows: a set that it queues, or the visitor's own choice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.parts.open_run import load_posterior, open_run, opened_run, progress_bar, run_labels, watch
from pages.parts.shell import next_step
from pages.parts.text import explained, md
from pages.parts.widgets import action, row, select, synced
from pages.parts.workspace import Workspace
from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.present.comparison.comparison import Comparison
from r2d2core.present.plots.theme import SERIES
from r2d2core.present.sentences.comparison import short_names
from r2d2core.results.comparison.sets import plan_set
from r2d2core.results.comparison.settings import SETS
from r2d2core.results.posterior import Posterior
from r2d2core.runs.jobs import Job, Status
from r2d2core.runs.kinds.check import CHECK
from r2d2core.runs.record import PLACEMENT
from r2d2core.runs.refits import queue_set
from r2d2core.runs.run import Run

MAX_RUNS = len(SERIES)
"""Each has a colour of its own."""

_SECTION = "compare"
_CURRENT = ""
_BUTTONS = {"priors": "Fit the paper's priors", "sensitivity": "Vary the noise and range priors"}


@dataclass(frozen=True)
class Chosen:
    """Finished runs by their names in the comparison. `actions` is the row beside the picker."""

    workspace: Workspace
    runs: dict[str, Run]
    comparison: Comparison
    scoring: dict[str, Status]
    actions: DeltaGenerator


def remember(workspace: Workspace, labels: Mapping[str, str], notes: Sequence[str] = ()) -> None:
    """Compare these runs next: labels by run id."""
    workspace.state.change(_SECTION, {"runs": list(labels), "labels": dict(labels), "notes": list(notes)})


def refit_settings(workspace: Workspace, run: Run) -> FitSettings:
    """The run's own, but done where the Fit page says. A saved run's scheduler is never contacted unasked."""
    return run.record.settings.replace(**{name: workspace.settings[name] for name in PLACEMENT})


def cancel_all(work: Sequence[Run | Job]) -> None:
    """The last first, so that none starts in the room that another leaves."""
    for each in reversed(work):
        each.cancel()


def offer_sets(workspace: Workspace) -> None:
    """Ends the page if there is neither data nor a run."""
    runs = {run.id: run for run in workspace.runs.runs() if run.status().finished}
    labels = run_labels(list(runs.values())) | ({_CURRENT: "The current settings"} if workspace.has_data else {})
    if not labels:
        st.info("There is nothing to compare yet.", icon=":material/info:")
        next_step("data", "Choose your data")
        st.stop()
    latest = opened_run(workspace)
    opened = latest.id if latest else _CURRENT
    saved = workspace.state.section(_SECTION)
    wanted = (saved.get("base") if saved.get("opened") == opened else None, opened, *labels)
    base = next(key for key in wanted if key in labels)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        keep = partial(_keep_base, workspace)
        select("Fit one model under several priors", labels, base, key="compare-base", save=keep)
        clicked = [
            name
            for name, label in _BUTTONS.items()
            if st.button(label, key=f"set-{name}", help=SETS[name], type="primary" if name == "priors" else "secondary")
        ]
    for name in clicked:
        with explained(stop=False), st.spinner("Queueing the fits…"):
            _queue(workspace, name, runs.get(base))


def choose_runs(workspace: Workspace) -> Chosen:
    """Offer the runs, follow those under way, and load the rest. Ends the page unless two have finished."""
    saved, runs = workspace.state.section(_SECTION), {run.id: run for run in workspace.runs.runs()}
    statuses = {key: run.status() for key, run in runs.items()}
    done = [run for key, run in runs.items() if statuses[key].finished]
    wanted = saved["runs"] if "runs" in saved else _first_pair(done, opened_run(workspace))
    ids = [key for key in wanted if key in runs]
    labels = run_labels(
        [run for key, run in runs.items() if key in ids or statuses[key].finished or statuses[key].active]
    )
    of_set = bool(ids) and set(ids) <= set(saved.get("labels", ()))
    names = [saved["labels"][key] for key in ids] if of_set else short_names([runs[key].name for key in ids])
    if of_set:
        labels |= dict(zip(ids, names, strict=True))

    actions = st.container(horizontal=True, vertical_alignment="bottom")
    with actions:
        synced(
            st.multiselect,
            "Runs to compare",
            key="compare-runs",
            value=ids,
            save=lambda keys: workspace.state.change(_SECTION, {"runs": keys}),
            options=list(labels),
            format_func=labels.get,
            max_selections=MAX_RUNS,
            placeholder="Choose two or more",
            wrap=True,
        )
    for note in saved.get("notes", ()) if of_set else ():
        st.info(md(note), icon=":material/info:")
    named = {name: runs[key] for name, key in zip(names, ids, strict=True)}
    _follow(named, statuses)

    finished = {name: run for name, run in named.items() if statuses[run.id].finished}
    if len(finished) < 2:
        if not any(statuses[key].active for key in ids):
            advice = f"Choose two finished runs or more, or click **{_BUTTONS['priors']}** to make a set of them."
            st.info(advice, icon=":material/info:")
        st.stop()
    loaded = {name: _load(name, run) for name, run in finished.items()}
    # Read before the checks: a job stores its checks and then ends.
    scoring = {name: CHECK.job(run).status() for name, run in finished.items() if CHECK.job(run).exists}
    checks = {name: found for name, run in finished.items() if (found := CHECK.result(run))}
    return Chosen(workspace, finished, Comparison(loaded, checks), scoring, actions)


def _first_pair(finished: Sequence[Run], opened: Run | None) -> list[str]:
    """The open run or else the newest, and before it the newest other of the same response in the same file."""
    finished = sorted(finished, key=lambda run: opened is None or run.id != opened.id)
    subjects = [(record.data_name, record.spec.response) for record in (run.record for run in finished)]
    return [run.id for run, subject in zip(finished, subjects, strict=True) if subject == subjects[0]][1::-1]


def _queue(workspace: Workspace, name: str, base: Run | None) -> None:
    if base is None:
        inputs = workspace.inputs()
        spec, settings, table, design = inputs.spec, workspace.settings.build(), inputs.table, inputs.design
    else:
        spec, settings, table, design = base.record.spec, refit_settings(workspace, base), base.table(), base.design()
    plan = plan_set(name, spec, design, settings)
    runs = queue_set(workspace.runs, plan, settings, table, design)
    remember(workspace, {run.id: member.label for run, member in zip(runs, plan.members, strict=True)}, plan.notes)
    if opened_run(workspace) is None:  # The other pages would otherwise open whichever member ends last.
        open_run(workspace, runs[[member.spec for member in plan.members].index(spec)])
    _keep_base(workspace, base.id if base else _CURRENT)


def _keep_base(workspace: Workspace, base: str) -> None:
    """The choice lasts until another run is started or opened, which then takes its place."""
    latest = opened_run(workspace)
    workspace.state.change(_SECTION, {"base": base, "opened": latest.id if latest else _CURRENT})


def _follow(runs: Mapping[str, Run], statuses: Mapping[str, Status]) -> None:
    """One bar for all that are under way, and a line for each that ended badly."""
    active = {name: run for name, run in runs.items() if statuses[run.id].active}
    if active:
        name = min(active, key=lambda name: statuses[active[name].id].ahead)
        lead = f"{sum(statuses[run.id].finished for run in runs.values())} of {len(runs)} fits are done. {name}: "

        def show(run: Run) -> None:
            if run.id == active[name].id:
                with row():
                    progress_bar(run.status(), lead)
                    action("Cancel", cancel_all, list(active.values()), key="cancel-set", icon=":material/stop:")

        watch(list(active.values()), show)
    for label, run in runs.items():
        if not ((status := statuses[run.id]).active or status.finished):
            with row():
                st.warning(f"**{md(label)}** has no results. {md(status.message)}", icon=":material/warning:")
                if status.state in ("failed", "cancelled"):
                    action("Restart", run.restart, key=f"restart-{run.id}", icon=":material/replay:")


def _load(name: str, run: Run) -> Posterior:
    try:
        return load_posterior(run)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
