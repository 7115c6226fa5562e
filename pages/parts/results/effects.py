"""The Results tab of effect plots, and the offer of a curve where the residuals bend."""

import streamlit as st

from pages.parts.caching import cached
from pages.parts.open_run import OpenRun
from pages.parts.remedies import offer_refit
from pages.parts.text import md
from pages.parts.widgets import chart, download, row
from pages.parts.workspace import Workspace
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.base.text import quoted
from r2d2core.present.plots.charts import chart_figure
from r2d2core.present.plots.effects import effect_chart
from r2d2core.present.sentences.curves import curved_columns, effects_reading
from r2d2core.results.effects.curves import Effect, Effects
from r2d2core.results.effects.suggestions import suggested_smooths

_MOST_AT_ONCE = 12


def leading_curves(opened: OpenRun) -> None:
    """Beside the findings, the first curved effects."""
    names = list(dict.fromkeys(column.inputs[0] for column in curved_columns(opened.posterior.design)))[:2]
    for number, (name, place) in enumerate(zip(names, st.columns(len(names)) if names else (), strict=True)):
        figure = chart_figure(effect_chart(_effect(opened, (name, None)), residuals=False), 220, showlegend=False)
        chart(figure.update_layout(margin_t=10), f"curve-of-{number + 1}", place)


def mention_bends(opened: OpenRun) -> None:
    if bent := cached(suggested_smooths, opened.key)(opened.posterior):
        st.caption(f"The residuals bend along {md(quoted(bent))}. The tab **Effect plots** offers a curve.")


def effect_plots(workspace: Workspace, opened: OpenRun) -> None:
    effects = _effects(opened)
    reading, choice = st.columns([6, 1], vertical_alignment="center")
    reading.caption(md(effects_reading(opened.posterior.model)))
    residuals = choice.toggle("Partial residuals", value=True, key="partial-residuals")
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
        figure = chart_figure(effect_chart(_effect(opened, pair), residuals=residuals), height=320)
        chart(figure, f"effect-{number + 1}", places[number % across])
    with row():
        download("effects.csv", lambda: csv_bytes(effects.table), "effects.csv", type="tertiary")
        name = "partial_residuals.csv"
        download(md(name), lambda: csv_bytes(effects.residual_table), name, type="tertiary")


def _effects(opened: OpenRun) -> Effects:
    return cached(Effects, opened.key, entries=4)(opened.posterior)


def _effect(opened: OpenRun, pair: tuple[str, str | None]) -> Effect:
    return cached(Effects.of, (opened.key, pair), entries=4 * _MOST_AT_ONCE)(_effects(opened), *pair)
