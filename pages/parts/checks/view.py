"""Starting a run's checks, and showing them."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.parts.open_run import OpenRun
from pages.parts.state import Draft
from pages.parts.text import explained, md
from pages.parts.widgets import action, chart, download, field, row, settings_menu
from pages.parts.workspace import Workspace
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.base.text import duration
from r2d2core.present.plots.charts import Chart, chart_figure
from r2d2core.present.plots.checks import fold_layer, held_out_chart, histogram_chart, residual_chart, variogram_chart
from r2d2core.present.sentences.checks import readings, score_table
from r2d2core.results.checks.checking import METHODS, Checks
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.runs.kinds.check import CHECK

_LONG_SECONDS = 60
_LEFT_OUT = {"sites": "Leave out sites", "times": "Leave out times"}
_OFFER = "The checks set your data beside data that the fit simulates, and score its predictions of rows left out."


def check_settings(workspace: Workspace, *, timed: bool) -> Draft[CheckSettings]:
    """`timed` says that every run in question has a time."""
    draft = Draft(CheckSettings, workspace.state)
    if not timed and draft["leave_out"] == "times":
        draft.reset("leave_out")
    if timed:
        field(draft, "leave_out", "Cross-validation", labels=_LEFT_OUT, label_visibility="collapsed", width=170)
    with settings_menu("checks-settings"):
        field(draft, "folds", "Folds of cross-validation")
        field(draft, "blocks", "Runs of times" if draft["leave_out"] == "times" else "Blocks of sites")
    return draft


def request_checks(workspace: Workspace, opened: OpenRun, checks: Checks | None) -> None:
    with opened.actions:
        draft = check_settings(workspace, timed=opened.posterior.design.timeline is not None)
    with explained(stop=False):
        settings = draft.build()
        if CHECK.job(opened.run).status().active or (checks is not None and checks.covers(settings)):
            return
        refits = f"Cross-validation refits the model {settings.folds} times, in the background."
        if (seconds := settings.folds * opened.posterior.info.seconds) > _LONG_SECONDS:
            refits += f" That may take {duration(seconds)}."
        if checks is None:
            st.markdown(_OFFER)
        with row():
            start = partial(CHECK.start, opened.run)
            again = checks is not None and checks.cross_validation is not None
            label = "Cross-validate with these settings" if again else "Cross-validate" if checks else "Run the checks"
            action(label, start, settings, key="start-checks", type="secondary" if again else "primary")
            if checks is None and settings.folds:
                action("Run without cross-validation", start, settings.replace(folds=0), key="quick-checks")
            st.caption(refits if settings.folds else "With 0 folds there is no cross-validation.")


def show_checks(opened: OpenRun, checks: Checks) -> None:
    model = opened.posterior.model
    provisional = "The fit has not converged, so these checks are provisional."
    if warnings := checks.warnings if opened.posterior.convergence.converged else (provisional, *checks.warnings):
        st.warning("  \n".join(map(md, warnings)), icon=":material/warning:")
    st.markdown("**Scores of rows that were held out**, ± one standard error")
    st.table(score_table(checks).map(md), border="horizontal", hide_index=True)

    panels = [("histogram", "Does the model reproduce the data?", histogram_chart(model, checks.histogram))]
    if checks.variogram is not None:
        panels += [("variogram", "Does it have the spatial pattern right?", variogram_chart(model, checks.variogram))]
    panels += [(method, METHODS[method], held_out_chart(model, scores)) for method, scores in checks.by_method.items()]
    if residuals := residual_chart(checks.loo):
        panels += [("residuals", "Does the family fit the scatter?", residuals)]
    for first in range(0, len(panels), 2):
        for column, panel in zip(st.columns(2, gap="large"), panels[first : first + 2], strict=False):
            _panel(column, *panel, readings(checks))

    st.caption(md(" ".join(checks.notes)))
    if checks.cross_validation is not None and model.design.sites.located and checks.settings.leave_out == "sites":
        folds = st.expander("Map of the folds", key="folds", on_change="rerun")
        with folds:
            if folds.open:
                layer = fold_layer(model, checks.cross_validation)
                st.caption(layer.meaning)
                chart(layer.figure(model.design.sites, height=420).update_coloraxes(colorbar_dtick=1), "folds-map")
    with st.container(horizontal=True):
        for name, table in checks.tables.items():
            download(md(f"{name}.csv"), partial(csv_bytes, table), f"{name}.csv", type="tertiary")


def _panel(place: DeltaGenerator, check: str, title: str, content: Chart, meanings: dict[str, str]) -> None:
    place.markdown(f"**{title}**")
    place.caption(meanings[check])
    chart(chart_figure(content, height=270), check, place)
