"""The tab of the Compare page that scores the runs' predictions."""

from collections.abc import Sequence

import streamlit as st

from pages.parts.checks.view import check_settings
from pages.parts.compare.choice import Chosen, cancel_all
from pages.parts.open_run import progress_bar, watch
from pages.parts.text import explained, md, show_warnings
from pages.parts.widgets import action, row
from r2d2core.present.sentences.comparison import SMALLEST_CLEAR_ELPD, score_tables
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.runs.kinds.check import CHECK
from r2d2core.runs.run import Run

_READING = (
    "A higher elpd is better, and so is a lower error. In brackets is the difference from the first run, ± its "
    f"standard error. A difference in elpd is clear when it is over two standard errors and over {SMALLEST_CLEAR_ELPD}."
)


def scores(chosen: Chosen) -> None:
    comparison = chosen.comparison
    active = {CHECK.job(chosen.runs[name]): name for name, status in chosen.scoring.items() if status.active}
    if active:
        watch(list(active), lambda job: progress_bar(job.status(), f"{active[job]}: "))
        action("Cancel", cancel_all, list(active), key="cancel-scores", icon=":material/stop:")
    else:
        _offer(chosen)
    for name, status in chosen.scoring.items():
        if status.state == "failed":
            st.error(md(f"{name} could not be scored. {status.message}"), icon=":material/error:")
    for scored in score_tables(comparison.scores):
        st.markdown(f"**{scored.title}.** {md(scored.verdict)}")
        st.table(scored.table.map(md), border="horizontal", hide_index=True)
    if not comparison.scores.empty:
        st.caption(_READING)
    show_warnings(comparison.score_warnings)


def _offer(chosen: Chosen) -> None:
    checks = chosen.comparison.checks
    unscored = [run for name, run in chosen.runs.items() if name not in checks]
    if not checks:
        st.markdown("Score how well each run predicts rows that were held out from it.")
    with row():
        if unscored:
            quick = CheckSettings(folds=0)
            action("Score by leave-one-out", _start, unscored, quick, key="score-loo", type="primary")
        button = st.container(width="content")
        timed = all(fit.design.timeline is not None for fit in chosen.comparison.posteriors.values())
        draft = check_settings(chosen.workspace, timed=timed)
        with explained(stop=False):
            settings = draft.build()
            lacking = [run for name, run in chosen.runs.items() if run in unscored or not checks[name].covers(settings)]
            idle = not (lacking and settings.folds)
            with button:
                action("Cross-validate", _start, lacking, settings, key="score-folds", disabled=idle)
            if not idle:
                st.caption(f"Cross-validation takes {settings.folds * len(lacking)} refits, in the background.")


def _start(runs: Sequence[Run], settings: CheckSettings) -> None:
    for run in runs:
        CHECK.start(run, settings)
