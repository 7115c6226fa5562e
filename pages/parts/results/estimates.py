"""The Results tabs that show estimates: findings, the summary table and group effects."""

import pandas as pd
import streamlit as st

from pages.parts.open_run import OpenRun
from pages.parts.results.effects import leading_curves, mention_bends
from pages.parts.text import md
from pages.parts.widgets import chart, download
from r2d2core.base.text import number
from r2d2core.model.names import component_words, split_name
from r2d2core.present.plots.charts import chart_figure
from r2d2core.present.plots.intervals import covariate_effects, group_axis_label, interval_plot
from r2d2core.present.plots.over_time import trend_chart
from r2d2core.present.sentences.curves import curved_columns
from r2d2core.present.sentences.findings import sorted_findings
from r2d2core.present.sentences.labels import effect_units, effects_are_factors, fitted_words, vast_values
from r2d2core.results.posterior import Posterior

_MAX_LEVELS_DRAWN = 60
_EFFECTS_HELP = "Each holds the rest of the model fixed. The summary table has them per unit and per sd."
_HEADINGS = {"median": "Median", "q2.5": "2.5%", "q97.5": "97.5%", "mean": "Mean", "sd": "Sd"}
_DIAGNOSTICS = {
    "p_positive": ("P(> 0)", "%.3f", "The probability that the effect is positive."),
    "ess_bulk": ("ESS", "%.0f", "Effective sample size: how many independent draws the chains are worth."),
    "ess_tail": ("Tail ESS", "%.0f", "The same, for the ends of the interval."),
    "r_hat": ("R-hat", "%.3f", "Agreement between chains. It should be under 1.01."),
}


def overview(opened: OpenRun) -> None:
    posterior, found = opened.posterior, sorted_findings(opened.posterior)
    if found.cautions:
        st.warning(md(" ".join(found.cautions)), icon=":material/warning:")
    if posterior.design.columns:
        words, figure = st.columns([5, 6], gap="large")
        words.markdown("**Effects of the covariates**", help=_EFFECTS_HELP)
        words.markdown(_bullets(found.effects))
        factors = effects_are_factors(posterior)
        table, label = covariate_effects(posterior, factors=factors)
        table = table[[column not in curved_columns(posterior.design) for column in posterior.design.columns]]
        with figure:
            leading_curves(opened)
            if len(table):
                chart(interval_plot(list(table.index), table, label, ratios=factors), "coefficients")
        with words:
            mention_bends(opened)
    words, figure = st.columns([5, 6] if posterior.model.shares_divide_signal else [10, 1], gap="large")
    words.markdown("**Variance explained**")
    words.markdown(_bullets(found.variance))
    if posterior.model.shares_divide_signal:
        shares = _of_kind(posterior, "phi")
        labels = [component_words(name) for name in shares.index]
        chart(interval_plot(labels, shares, "Share of the signal (φ)", shares=True), "shares", figure)
    if posterior.design.timeline is not None:
        words, figure = st.columns([5, 6], gap="large")
        words.markdown("**Change over time**")
        words.markdown(_bullets(found.times))
        chart(chart_figure(trend_chart(posterior), 260), "trend", figure)
    if found.details:
        st.expander("More findings", expanded=not found.effects).markdown(_bullets(found.details))


def summary_table(opened: OpenRun) -> None:
    posterior, summary = opened.posterior, opened.posterior.summary
    signed = [split_name(name)[0] in ("intercept", "beta", "beta_std") for name in summary["parameter"]]
    names = {"What": [fitted_words(posterior, name) for name in summary["parameter"]], "Name": summary["parameter"]}
    if vast := vast_values(posterior):
        st.info(md(vast), icon=":material/info:")
    _estimates(pd.DataFrame(names), summary.assign(p_positive=summary["p_positive"].where(signed)))
    st.caption(md(effect_units(posterior)))
    download("summary.csv", opened.run.files()["summary.csv"].read_bytes, "summary.csv")


def group_effects(opened: OpenRun) -> None:
    posterior = opened.posterior
    groups = [group.name for group in posterior.design.groups]
    group = st.selectbox("Group", groups, width=320) if len(groups) > 1 else groups[0]
    effects = posterior.group_effects.loc[lambda table: table["group"] == group].sort_values("median", ascending=False)
    figure, table = st.columns(2, gap="large")
    with figure:
        drawn, half = effects, _MAX_LEVELS_DRAWN // 2
        if len(effects) > _MAX_LEVELS_DRAWN:
            drawn = pd.concat([effects.head(half), effects.tail(half)])
            st.caption(f"The {half} highest and the {half} lowest of {len(effects):,} levels.")
        family, label = posterior.model.family, group_axis_label(posterior, group)
        chart(interval_plot(list(drawn["level"]), drawn, label, ratios=family.ratio_effects), "group-effects")
    with table:
        columns = ["median", "q2.5", "q97.5", "p_positive"]
        if family.ratio_effects:
            predictor = family.predictor_words(posterior.design.response.label)
            st.caption(md(f"The table has the logs of these ratios: effects on {predictor}."))
        _estimates(pd.DataFrame({"Level": effects["level"], "Rows": effects["n"]}), effects[columns])


def _bullets(sentences: list[str]) -> str:
    return "\n".join(f"- {md(sentence)}" for sentence in sentences)


def _of_kind(posterior: Posterior, kind: str) -> pd.DataFrame:
    """The summary's rows for parameters such as kind[subject], indexed by subject."""
    kinds, subjects = zip(*map(split_name, posterior.summary["parameter"]), strict=True)
    return posterior.summary.set_axis(list(subjects))[[each == kind for each in kinds]]


def _estimates(names: pd.DataFrame, table: pd.DataFrame) -> None:
    """Estimates of very different sizes share a column, so each is written to three digits of its own."""
    estimates = [name for name in _HEADINGS if name in table]
    shown = names.join(table[estimates + [name for name in _DIAGNOSTICS if name in table]])
    config = {name: st.column_config.Column(heading) for name, heading in _HEADINGS.items()}
    for name, (heading, form, meaning) in _DIAGNOSTICS.items():
        config[name] = st.column_config.NumberColumn(heading, format=form, help=meaning)
    height = 38 + 35 * min(len(shown), 22)
    styled = shown.style.format(number, subset=estimates)
    st.dataframe(styled, hide_index=True, column_config=config, height=height, placeholder="")
