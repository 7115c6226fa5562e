"""The contents of a report, section by section."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, name_rows
from r2d2core.model.names import component_words, model_words, split_name
from r2d2core.model.samples import SAMPLES
from r2d2core.model.spec import ModelSpec
from r2d2core.present.comparison.reweighted import Reweighter
from r2d2core.present.comparison.sensitivity import Sensitivity
from r2d2core.present.plots.charts import Chart
from r2d2core.present.plots.draws import COMPARED, FRACTIONS, density_chart, trace_charts, usually_traced
from r2d2core.present.plots.intervals import covariate_effects, group_axis_label, interval_chart
from r2d2core.present.plots.layers import exceedance_layer, map_layers, response_layer
from r2d2core.present.plots.maps import Layer
from r2d2core.present.plots.surfaces import EXCEEDANCE, UNCERTAINTY, on_surface, prediction_layers
from r2d2core.present.plots.theme import NEUTRAL, POSTERIOR, PRIOR
from r2d2core.present.report.blocks import Block, Bullets, Facts, Listing, Picture, Text
from r2d2core.present.report.check_files import check_pictures
from r2d2core.present.report.drawing import draw_charts
from r2d2core.present.report.maps import draw_maps
from r2d2core.present.report.over_time import fitted_times, predicted_times, trend_picture
from r2d2core.present.sentences.checks import score_table
from r2d2core.present.sentences.findings import findings
from r2d2core.present.sentences.labels import effect_units, effects_are_factors, fitted_words, vast_values
from r2d2core.present.sentences.products import is_product
from r2d2core.priors.asking.record import record_rows
from r2d2core.priors.description import describe_priors, measure_gap
from r2d2core.priors.r2_family import r2_family
from r2d2core.priors.simulation import prior_draws
from r2d2core.results.checks.checking import METHODS, Checks
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.result import Prediction
from r2d2core.runs.record import Record
from r2d2core.runs.reproduce import command_line, python_lines
from r2d2core.tables.table import Table

_ESTIMATES = {"median": "Median", "q2.5": "2.5%", "q97.5": "97.5%", "mean": "Mean", "sd": "Sd", "p_positive": "P(> 0)"}
_DIAGNOSTICS = {"ess_bulk": "ESS", "ess_tail": "Tail ESS", "r_hat": "R-hat"}
_CURVES: dict[str, dict[str, Any]] = {
    "Stated belief": {"colour": NEUTRAL, "kind": "dashes"},
    "Induced prior": {"colour": PRIOR},
    "Posterior": {"colour": POSTERIOR},
}
_MOST_INTERVALS = 40


def overview(posterior: Posterior) -> Iterator[Block]:
    yield from (Text(warning, "warning") for warning in posterior.warnings)
    yield Bullets(tuple(findings(posterior)))


def data(posterior: Posterior, table: Table) -> Iterator[Block]:
    design = posterior.design
    used = f"{len(design):,} of {counted(len(table), 'row')}"
    used += f", at {counted(design.sites.has_rows.sum(), 'site')}" if design.sites.located else ""
    if (timeline := design.timeline) is not None:
        used += f", at {len(timeline):,} times from {timeline.labels[0]} to {timeline.labels[-1]}"
    facts = {"File": table.name, "Used": used, "Model": model_words(posterior.spec)}
    if posterior.spec.smooth or posterior.spec.terms:
        facts["Formula"] = str(posterior.spec.formula)
    for sample in SAMPLES.values():
        own = table.frame.drop(columns=list(sample.rasters), errors="ignore")
        if table.name == sample.path.name and own.equals(sample.read().frame):
            facts["Source"] = sample.credit
    yield Facts(facts)
    yield Text(" ".join([*table.notes[1:], *design.notes]), "note")
    left_out = pd.DataFrame([(entry.row, entry.reason) for entry in design.left_out], columns=["Row", "Reason"])
    for why, rows in left_out.groupby("Reason")["Row"]:
        yield Text(f"Left out {name_rows(rows.to_numpy())}: {why}", "note")
    if len(left_out):
        yield Listing("Left out", "Rows that were not used.", left_out, printed=False)

    values = {design.response.label: design.response.to_modelled(design.y)}
    if size := posterior.model.family.size_column(posterior.spec):
        values[size] = posterior.model.size
    values |= {each.name: each.values for each in design.inputs if not each.levels}
    shown = [(column, x) for column, x in zip(design.columns, design.x.T, strict=True) if not is_product(column)]
    values |= {column.name: column.centre + column.scale * x for column, x in shown}
    lines = [(name, x.mean(), x.std(ddof=1), *_tidy(np.quantile(x, [0, 0.5, 1]), x)) for name, x in values.items()]
    frame = pd.DataFrame(lines, columns=["Variable", "Mean", "Sd", "Lowest", "Median", "Highest"])
    limits = " A censored value counts here as its limit." if posterior.model.facts.censored.any() else ""
    yield Listing(
        "Data", f"The variables, in the rows that were used. A category is 1 where it applies.{limits}", frame
    )
    if design.sites.located:
        observed = response_layer(design, posterior.spec.family)
        caption = f"The response at each site{_over_times(posterior)}."
        yield Picture("data", caption, partial(draw_maps, design.sites, [observed]))


def prior(posterior: Posterior) -> Iterator[Block]:
    spec = posterior.spec
    yield Facts(describe_priors(spec, posterior.design))
    yield from elicitation(spec)
    try:
        induced = prior_draws(spec, posterior.design, posterior.settings)
    except InputError as error:
        yield Text(f"The prior could not be simulated. {error}", "warning")
        return
    r2 = {"Induced prior": induced["r2"].to_numpy(), "Posterior": posterior.draws["r2"].ravel()}
    if posterior.model.prior.takes_belief:
        r2 = {"Stated belief": r2_family(spec).quantile((np.arange(20_000) + 0.5) / 20_000)} | r2
    gap = measure_gap(spec, r2["Induced prior"])
    yield Text(f"{gap.sentence} {gap.advice}".strip())
    charts = [_densities(posterior, "r2", {name: values for name, values in r2.items() if name != "Posterior"})]
    for name in COMPARED:
        if name in posterior.draws and name in induced:
            samples = {"Induced prior": induced[name].to_numpy(), "Posterior": posterior.draws[name]}
            charts.append(_densities(posterior, name, samples))
    caption = (
        "The first panel is the prior on R² alone, simulated on this design. In the others, where the posterior is "
        "much narrower than the prior, the data has had the say."
    )
    yield Picture("prior", caption, partial(draw_charts, charts, 2, 2.2))
    lines = [(name, *np.quantile(values, [0.05, 0.5, 0.95])) for name, values in r2.items()]
    frame = pd.DataFrame(lines, columns=["Distribution", "5%", "Median", "95%"])
    yield Listing("R2", f"{fitted_words(posterior, 'r2')}.", frame)
    if len(spec.belief) > 1 and posterior.model.prior.takes_belief:
        found = Sensitivity(Reweighter(posterior))
        caption = "Medians and 95% intervals under the pool, and under each belief alone by reweighting."
        yield Listing("Each belief", caption, found.table.rename_axis(" ").reset_index())
        yield from (Text(warning, "note") for warning in found.warnings)


def elicitation(spec: ModelSpec) -> Iterator[Block]:
    """The record of who stated what."""
    if rows := record_rows(spec):
        yield Text("The prior was elicited as follows.")
        yield from (Facts({heading: text for heading, text in row.items() if text}) for row in rows)
        yield Listing("Elicitation", "Who stated what, when and why.", pd.DataFrame(rows), printed=False)


def estimates(posterior: Posterior) -> Iterator[Block]:
    summary, design = posterior.summary, posterior.design
    kinds, subjects = (np.array(part) for part in zip(*map(split_name, summary["parameter"]), strict=True))
    signed = summary["p_positive"].where(np.isin(kinds, ("intercept", "beta", "beta_std")))
    frame = _named_rows(posterior).join(summary.assign(p_positive=signed)[list(_ESTIMATES)].rename(columns=_ESTIMATES))
    caption = f"Posterior summaries, with the ends of each 95% interval. {effect_units(posterior)}"
    yield Listing("Estimates", f"{caption.strip()} {vast_values(posterior)}".strip(), frame)
    ratios = posterior.model.family.ratio_effects
    if design.columns:
        factors = effects_are_factors(posterior)
        effects = covariate_effects(posterior, factors=factors)
        yield _intervals("coefficients", "Effects of the covariates", *effects, ratios=factors)
    if len(shares := summary[kinds == "phi"]) > 1:
        shares = shares.set_axis(list(map(component_words, subjects[kinds == "phi"])))
        yield _intervals("shares", "Where the signal comes from", shares, "Share of the signal (φ)", shares=True)
    if design.timeline is not None:
        yield trend_picture(posterior)
    groups = posterior.group_effects
    for number, group in enumerate(design.groups, start=1):
        levels = groups[groups["group"] == group.name].set_index("level").sort_values("median", ascending=False)
        axis_label = group_axis_label(posterior, group.name)
        yield _intervals(f"group-{number}", f"Effects of {group.name}", levels, axis_label, ratios=ratios)
    if len(groups):
        headings = {"group": "Group", "level": "Level", "n": "Rows"} | _ESTIMATES
        caption = f"The effect of each level on {posterior.model.family.predictor_words(design.response.label)}."
        yield Listing("Groups", caption, groups[list(headings)].rename(columns=headings))
    yield Listing("Sites", "The fit at each row.", posterior.sites, printed=False)


def maps(posterior: Posterior, prediction: Prediction | None) -> Iterator[Block]:
    sites = posterior.design.sites
    if sites.located:
        if posterior.design.timeline is not None:
            yield fitted_times(posterior)
        subjects = map_layers(posterior)
        fields = [layers for layers in subjects.values() if "Uncertainty (sd)" in layers]
        for number, layers in enumerate(fields):
            pair = [next(iter(layers.values())), layers["Uncertainty (sd)"]]
            yield Picture(f"field-{number + 1}", _explained(pair), partial(draw_maps, sites, pair))
        pair = [next(iter(subjects[name].values())) for name in ("Fitted values", "Residuals")]
        averaged = f" Both are for each site{_over_times(posterior)}." if _over_times(posterior) else ""
        yield Picture("fitted", _explained(pair) + averaged, partial(draw_maps, sites, pair))
        if posterior.model.family.ratio_effects:
            above = exceedance_layer(posterior, posterior.model.overall_rate)
            caption = f"{above.meaning} That level is the overall one."
            caption += f" It is for each site{_over_times(posterior)}." if averaged else ""
            yield Picture("exceedance", caption, partial(draw_maps, sites, [above]))
    if prediction is None:
        return
    yield from (Text(f"In the prediction: {warning}", "note") for warning in prediction.warnings)
    if prediction.sites is not None:
        named = prediction_layers(prediction)
        chosen = [name for name in (next(iter(named)), UNCERTAINTY, EXCEEDANCE) if name in named]
        shown = [on_surface(prediction, named[name]) for name in chosen]
        dots = ["White dots are the sampled sites."] if shown[0].surface and len(shown[0].surface.sampled) else []
        last = f" These maps are of {prediction.time_labels[-1]}." if len(prediction.time_labels) > 1 else ""
        caption = " ".join([f"Prediction.{last}", *prediction.notes, _explained(shown), *dots])
        yield Picture("prediction", caption, partial(draw_maps, prediction.sites, shown))
        yield from predicted_times(prediction)
    yield Listing("Prediction", "The prediction at each new row.", prediction.table, printed=False)


def model_checks(posterior: Posterior, checks: Checks | None) -> Iterator[Block]:
    if checks is None:
        yield Text("The model has not been checked. The Checks page or the command 'r2d2 check' adds this section.")
        return
    yield from (Text(warning, "warning") for warning in checks.warnings)
    caption = "Scores of rows that were held out, ± one standard error."
    yield Listing("Scores", caption, score_table(checks))
    yield from check_pictures(posterior.model, checks)
    yield Text(" ".join(checks.notes), "note")
    for name, scores in checks.by_method.items():
        yield Listing(METHODS[name], "", scores.pointwise, printed=False)


def diagnostics(posterior: Posterior) -> Iterator[Block]:
    yield Text(posterior.convergence.verdict, "paragraph" if posterior.convergence.converged else "warning")
    traced = usually_traced(posterior.draws)
    charts = trace_charts({name: posterior.draws[name][:8] for name in traced})
    caption = "Chains that have converged overlap in one band, with no drift and no long flat stretch."
    yield Picture("traces", caption, partial(draw_charts, charts, 3, 1.8))
    frame = _named_rows(posterior).join(posterior.summary[list(_DIAGNOSTICS)].rename(columns=_DIAGNOSTICS))
    yield Listing("Diagnostics", "Effective sample sizes (ESS), and R-hat, which should be under 1.01.", frame)


def reproduction(record: Record, versions: Mapping[str, str]) -> Iterator[Block]:
    yield Text("Use either of these in the run's folder, which holds the data. The seed fixes the draws.")
    yield Text(command_line(record), "code")
    yield Text(python_lines(record), "code")
    if versions:
        yield Text("Fitted with " + ", ".join(f"{name} {version}" for name, version in versions.items()) + ".", "note")


def _over_times(posterior: Posterior) -> str:
    return "" if posterior.design.timeline is None else ", averaged over its times"


def _explained(layers: list[Layer]) -> str:
    """A caption that says which panel each sentence is about."""
    return " ".join(f"{layer.label}: {layer.meaning[:1].lower()}{layer.meaning[1:]}" for layer in layers)


def _named_rows(posterior: Posterior) -> pd.DataFrame:
    names = posterior.summary["parameter"]
    return pd.DataFrame({"What": [fitted_words(posterior, name) for name in names], "Name": names})


def _densities(posterior: Posterior, name: str, samples: Mapping[str, Floats]) -> Chart:
    bounds = (0, 1) if name in FRACTIONS else None
    chart = density_chart(samples, fitted_words(posterior, name), log=bounds is None, bounds=bounds)
    return replace(chart, series=[replace(curve, **_CURVES[curve.name]) for curve in chart.series])


def _intervals(name: str, title: str, table: pd.DataFrame, axis_label: str, **scale: bool) -> Picture:
    caption = f"{title}: medians and 95% intervals.{'' if scale.get('shares') else ' Grey ones include no effect.'}"
    if len(table) > _MOST_INTERVALS:
        caption += f" These are the {_MOST_INTERVALS} largest of {len(table):,}."
        table = table[table["median"].abs().rank(method="first", ascending=False) <= _MOST_INTERVALS]
    chart = interval_chart(list(table.index), table, axis_label, **scale)
    return Picture(name, caption, partial(draw_charts, [chart], 1, 0.9 + 0.22 * len(table)))


def _tidy(values: Floats, among: Floats) -> Floats:
    """A zero that was standardised and restored is zero again."""
    return np.where(np.abs(values) < 1e-12 * np.abs(among).max(), 0.0, values)
