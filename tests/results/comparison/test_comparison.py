"""Tables, figures and scores of several fits, from Python and on the command line."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import r2d2core
from r2d2core.base.text import number
from r2d2core.cli import main
from r2d2core.present.comparison.comparison import Comparison
from r2d2core.present.plots.comparison import density_figures, effect_panels, effects_figure, theta_panels
from r2d2core.present.sentences.comparison import score_tables, short_names
from tests.factories import grid_regions
from tests.results.comparison.fits import SHORT, quietly, relabelled, short_fit


def unscored(**fits):
    return Comparison({name: fit.posterior for name, fit in fits.items()})


def interval(draws):
    return "{} ({} to {})".format(*map(number, np.quantile(draws, [0.5, 0.025, 0.975])))


def test_the_table_is_the_papers(paper_set):
    table, low = unscored(**paper_set).table, paper_set["Beta(1, 4)"]
    assert list(table.columns) == list(paper_set)
    assert list(table.index[:2]) == ["Variance explained (R²)", "Effect of x1"]
    column = table["Beta(1, 4)"]
    assert column["Variance explained (R²)"] == interval(low.draws["r2"])
    assert column["Effect of x2"] == interval(low.draws["beta[x2]"])
    assert column["P(effect of x1 > 0)"] == "over 0.99"
    assert column["Time, seconds"] == number(low.posterior.info.seconds)
    assert column["Smallest effective sample size (ESS)"] == f"{low.summary['ess_bulk'].min():.0f}"
    assert set(table.loc[["Signal-to-noise ratio (W)", "Share: Covariates"], ["Vague", "PC"]].stack()) == {"–"}
    assert table.index[-1] == "Prior"


def test_a_run_keeps_its_colour_and_all_maps_share_a_scale(paper_set):
    fits = unscored(**paper_set).posteriors
    r2, w = ({line.name: line.line.color for line in figure.data} for figure in density_figures(fits).values())
    (effects,), (maps,) = effect_panels(fits), theta_panels(fits)
    dots = {dot.name: dot.marker.color for dot in effects_figure(effects.charts).data if dot.name}
    assert len(set(r2.values())) == 6
    assert dots == r2
    assert w == {name: r2[name] for name in list(r2)[2:]}
    assert effects.charts[1].series[2].y[0] == pytest.approx(paper_set["PC"].draws["beta[x2]"].median())
    figure = maps.figure()
    reach = max(fit.sites["theta_median"].abs().max() for fit in paper_set.values())
    assert (figure.layout.coloraxis.cmin, figure.layout.coloraxis.cmax) == pytest.approx((-reach, reach))
    assert {trace.marker.coloraxis for trace in figure.data} == {"coloraxis"}


@pytest.mark.parametrize(
    ("change", "spec", "message", "effects", "maps"),
    [
        (lambda frame: frame.assign(z=frame["y"]), {"response": "z"}, "different responses: y for 'one'; z for", 2, 2),
        (lambda frame: frame.assign(y=np.exp(frame["y"])), {"transform": "log"}, "; log(y) for 'other'", 2, 2),
        (lambda frame: frame.assign(y=frame["y"] + (frame.index == 4)), {}, "different data", 1, 1),
        (lambda frame: frame.assign(x2=frame["x2"] * 10), {}, "the reference level of 'x2'", 1, 1),
        (lambda frame: frame.assign(east=frame["east"] * 2), {}, "different coordinates", 1, 2),
    ],
)
def test_runs_that_rest_on_different_things_are_said_to(frame, base, change, spec, message, effects, maps):
    comparison = unscored(one=base, other=relabelled(base, change(frame), **spec))
    mismatch, _ = comparison.warnings
    assert message in mismatch
    assert len(list(effect_panels(comparison.posteriors))) == effects
    assert len(list(theta_panels(comparison.posteriors))) == maps


def test_an_approximation_that_all_the_runs_share_is_still_said(base):
    rough = replace(base.posterior, info=replace(base.posterior.info, notes=("Approximate.",)))
    assert "'one' and 'other': Approximate." in Comparison({"one": rough, "other": rough}).warnings


def test_the_same_data_on_another_working_scale_is_no_mismatch(frame, base):
    comparison = unscored(one=base, other=relabelled(base, frame.assign(unused=1), raw_response=True))
    assert [warning.split(":")[0] for warning in comparison.warnings] == ["Not converged"]
    assert list(comparison.table.loc["Setting: raw_response"]) == ["False", "True"]


def test_scores_are_paired_by_row_and_only_within_the_same_data(frame, base):
    fits = {"worse": short_fit(frame, covariates=["x2"]), "base": base, "fewer rows": short_fit(frame[:25])}
    comparison = quietly(r2d2core.compare, fits)
    elpd = comparison.scores.query("score == 'elpd'").set_index("run")
    assert elpd["against"].to_dict() == {"base": "base", "worse": "base", "fewer rows": "fewer rows"}
    rows = {name: quietly(fits[name].check, folds=0).loo.pointwise["elpd"] for name in ("worse", "base")}
    gaps = rows["worse"] - rows["base"]
    assert elpd.loc["worse", "difference"] == pytest.approx(gaps.sum())
    assert elpd.loc["worse", "difference_se"] == pytest.approx(gaps.sem() * len(gaps))
    assert next(score_tables(comparison.scores)).verdict == "'base' predicts clearly better than 'worse'."
    assert "only between runs with the same rows" in " ".join(comparison.warnings)
    assert comparison.table.loc["Effect of x1", "worse"] == "–"
    assert list(comparison.table.loc["Rows"]) == ["30", "30", "25"]


def test_counts_are_compared_as_ratios_and_never_scored_against_measurements(counts):
    measured = short_fit(counts.table.frame, family="gaussian", exposure=None)
    comparison = quietly(r2d2core.compare, {"counts": counts, "measured": measured})
    assert comparison.table.loc["Rate ratio of x1", "counts"] == interval(np.exp(counts.draws["beta[x1]"]))
    assert "y (Poisson, exposure size) for 'counts'" in comparison.warnings[0]
    assert (comparison.scores["against"] == comparison.scores["run"]).all()
    assert list(next(effect_panels(comparison.posteriors)).charts[0].series[0].y) == [1, 1]


def test_regions_are_compared_in_their_own_terms():
    model = {"response": "cases", "family": "binomial", "trials": "size", "covariates": "x1"} | SHORT
    fits = {kernel: quietly(r2d2core.fit, grid_regions(), kernel=kernel, **model) for kernel in ("leroux", "none")}
    comparison = unscored(**fits)
    assert {"Spatial dependence", "Odds ratio of x1", "P(odds ratio of x1 > 1)"} <= set(comparison.table.index)
    (maps,) = theta_panels(comparison.posteriors)
    assert [layer.label for layer in maps.layers] == ["leroux"]
    assert "log odds of cases" in maps.caption
    assert maps.figure().layout.shapes


def test_names_are_short_and_unique(base):
    assert short_names(["y, PC", "y, vague", "y, PC"]) == ["PC", "vague", "PC (2)"]
    assert short_names(["Beta(1, 1)", "Beta(1, 4)"]) == ["Beta(1, 1)", "Beta(1, 4)"]
    assert quietly(r2d2core.compare, [base, base], scores=False).table.shape[1] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run"], "two runs or more"),
        (["run", "absent"], "'absent' cannot be compared. There is no run"),
        (["run", "--set", "priors"], "a folder with --out"),
        (["run", "--set", "all", "--out", "new"], "no set 'all'"),
        (["run", "run", "--out", "run"], "already holds files"),
        (["run", "run", "--folds", "1"], "One fold"),
        (["run", "run", "--folds", "99"], "less than or equal to 50"),
        (["run", "run", "--folds", "2", "--no-scores"], "Leave the scores on"),
        (["run", "run", "--blocks", "9"], "Give a number of folds"),
    ],
)
def test_the_command_refuses_in_plain_words(base, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    base.save("run")
    assert main(["compare", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_the_command_fits_a_set_and_saves_everything(base, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    base.save("run")
    assert main(["compare", "run", "--set", "sensitivity", "--out", "set"]) == 0
    printed = capsys.readouterr()
    assert "σ² ~ IG(0.01, 0.01), log ρ ~ N(-3, 4)" in printed.out
    assert "Leave-one-out" in printed.out
    assert "Not converged" in printed.err
    third = r2d2core.load("set/setting-3")
    assert third.spec.range_log_mean == -3
    saved = pd.read_csv("set/estimates.csv").query("parameter == 'rho'")
    assert saved["median"].iloc[2] == pytest.approx(third.draws["rho"].median())
    figures = {f"{stem}.{ending}" for stem in ("posteriors", "effects", "theta") for ending in ("svg", "png")}
    assert figures | {"table.csv", "runs.csv", "scores.csv"} <= {path.name for path in (tmp_path / "set").iterdir()}
    assert "Not converged" in (tmp_path / "set/notes.txt").read_text(encoding="utf-8")

    assert main(["compare", "set/setting-2", "set/setting-3", "--folds", "2"]) == 0
    assert "Blocked cross-validation. In brackets" in capsys.readouterr().out
    mixed = quietly(r2d2core.compare, ["set/setting-1", "set/setting-2"])
    assert "Blocked cross-validation has not been run for 'setting-1'." in mixed.warnings
