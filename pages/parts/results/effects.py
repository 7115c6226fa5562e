"""The Results tab of effect plots, and the offer of a curve where the residuals bend."""

import streamlit as st

from pages.parts.caching import cached
from pages.parts.open_run import OpenRun
from pages.parts.remedies import offer_refit
from pages.parts.text import md
from pages.parts.widgets import chart, download, row
from pages.parts.workspace import Workspace
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.present.plots.charts import chart_figure
from r2d2core.present.plots.effects import effect_chart
from r2d2core.present.sentences.curves import effects_reading
from r2d2core.results.effects.curves import Effects
from r2d2core.results.effects.suggestions import suggested_smooths

_MOST_AT_ONCE = 12


def effect_plots(workspace: Workspace, opened: OpenRun) -> None:
    effects = cached(Effects, opened.key, entries=4)(opened.posterior)
    with row():
        st.caption(md(effects_reading(opened.posterior.model)), width="stretch")
        residuals = st.toggle("Partial residuals", value=True, key="partial-residuals")
    for number, remedy in enumerate(cached(suggested_smooths, opened.key)(opened.posterior).values()):
        offer_refit(workspace, opened, remedy, f"curve-{number}", warn=False)
    pairs = effects.pairs
    if len(pairs) > _MOST_AT_ONCE:
        names = list(effects.covariates)
        chosen = st.multiselect("Covariates", names, names[: _MOST_AT_ONCE // 2], key=f"effects-{opened.run.id}")
        pairs = [pair for pair in pairs if pair[0] in chosen]
    across = 3 if len(pairs) in (3, 5, 6) or len(pairs) > 6 else 2
    for number, pair in enumerate(pairs):
        if number % across == 0:
            places = st.columns(across, gap="medium")
        effect = cached(Effects.of, (opened.key, pair), entries=4 * _MOST_AT_ONCE)(effects, *pair)
        figure = chart_figure(effect_chart(effect, residuals=residuals), height=320)
        chart(figure, f"effect-{number + 1}", places[number % across])
    with row():
        download("effects.csv", lambda: csv_bytes(effects.table), "effects.csv", type="tertiary")
        name = "partial_residuals.csv"
        download(md(name), lambda: csv_bytes(effects.residual_table), name, type="tertiary")
