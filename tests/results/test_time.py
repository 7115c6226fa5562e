"""A model with time through the whole product, on simulated stations and regions."""

import warnings

import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy import stats

import r2d2core
from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.cli import main
from r2d2core.geo.sites import sites_like
from r2d2core.model.components import build_model
from r2d2core.model.data.build import build_design
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.model.spec import ModelSpec
from r2d2core.model.timeline import at_times
from r2d2core.present.plots.layers import LASTING, OBSERVED, THETA
from r2d2core.present.plots.over_time import TimeMaps
from r2d2core.present.plots.surfaces import layer_at, layers_over_times
from r2d2core.priors.ensemble import build_ensemble
from r2d2core.priors.simulation import induce
from r2d2core.results.checks.cross_validation import folds_of_rows
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.solvers.solver import build_solver
from r2d2core.tables.reading import read_table
from tests.factories import grid_regions
from tests.time_designs import DAYS, MODEL, stations, timed_model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    stations().to_csv(file := tmp_path_factory.mktemp("stations") / "data.csv", index=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return r2d2core.fit(file, **MODEL, solver="kronecker", chains=2, draws=150, cores=1)


def test_the_parameters_are_named_and_tau_is_in_days(fit):
    assert {"phi[spatial]", "phi[time]", "phi[space_time]", "tau", "rho"} <= set(fit.summary.index)
    assert fit.summary.loc["tau", "q2.5"] < 4 < fit.summary.loc["tau", "q97.5"] < 100
    assert list(fit.sites["date"]) == list(stations()["date"])


def test_predictions_follow_the_joint_normal(fit):
    """Against the conditional normal of each draw's variances, with the effects integrated out by hand."""
    data, draws = stations(), {name: values.ravel()[::2] for name, values in fit.posterior.draws.items()}
    new = pd.DataFrame({"date": ["2021-03-05", "2021-03-13", "2021-03-02", "2022-01-01"], "x": 0.5})
    new = new.assign(
        east=[data["east"][0], data["east"][0], 50, 50], north=[data["north"][0], data["north"][0], 50, 50]
    )
    both, n, moments = pd.concat([data, new]), len(data), []
    places, days = (
        both[["east", "north"]].to_numpy(),
        pd.to_datetime(both["date"]).map(pd.Timestamp.toordinal).to_numpy(),
    )
    x = (both["x"].to_numpy() - data["x"].mean()) / data["x"].std()
    for d in range(len(draws["w"])):
        space = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / draws["rho"][d])
        time = np.exp(-np.abs(days[:, None] - days) / draws["tau"][d])
        parts = {"fixed": np.outer(x, x), "spatial": space, "time": time, "space_time": space * time}
        signal = draws["w"][d] * sum(draws[f"phi[{name}]"][d] * part for name, part in parts.items())
        covariance = draws["sigma2"][d] * (signal + np.eye(len(x))) + 100 * data["y"].var()
        weights = np.linalg.solve(covariance[:n, :n], covariance[:n, n:])
        left = np.diag(covariance[n:, n:] - covariance[n:, :n] @ weights)
        moments.append((data["y"].mean() + (data["y"] - data["y"].mean()) @ weights, left))
    means, variances = np.moveaxis(moments, 1, 0)
    sd, found = np.sqrt(variances.mean(axis=0) + means.var(axis=0)), fit.predict(new).table
    assert np.all(np.abs(found["mean"] - means.mean(axis=0)) < 5 * sd / np.sqrt(len(means)))
    np.testing.assert_allclose(found["sd"], sd, rtol=5 / np.sqrt(2 * len(means)))
    assert ["outside the fitted period" in flags for flags in found["flags"]] == [False, True, False, True]


def test_a_grid_is_repeated_for_each_time(fit):
    last, several = fit.predict(cells=20), fit.predict(cells=20, times=["2021-03-11", "2021-03-04"])
    assert list(several.table["date"].unique()) == ["2021-03-04", "2021-03-11"]
    np.testing.assert_allclose(several.table["theta_mean"][len(last.table) :], last.table["theta_mean"], atol=1e-6)
    assert len(fit.predict(cells=20, times="all").table) == len(DAYS) * len(last.table)
    assert "not a time" in fit.predict(stations()[:2].assign(date=["2021-03-01", "soon"])).table["reason"][1]
    with pytest.raises(InputError, match="has its own times"):
        fit.predict(stations(), times="2021-03-04")


def test_a_saved_run_predicts_alike(fit, tmp_path):
    fit.save(tmp_path / "run")
    again = r2d2core.load(tmp_path / "run")
    pd.testing.assert_frame_equal(again.summary, fit.summary)
    pd.testing.assert_frame_equal(again.predict(stations()[:5]).table, fit.predict(stations()[:5]).table)


def test_folds_leave_out_whole_sites_or_whole_times(fit):
    data, model = stations(), fit.posterior.model
    for leave_out, column in (("sites", "east"), ("times", "date")):
        folds = pd.Series(folds_of_rows(model, CheckSettings(folds=3, leave_out=leave_out)))
        assert folds.groupby(data[column]).nunique().max() == 1 and set(folds) == {1, 2, 3}
    checks = fit.check(folds=2, leave_out="times")
    scores = checks.cross_validation
    assert checks.covers(CheckSettings(folds=2, leave_out="times")) and not checks.covers(CheckSettings(folds=2))
    assert "runs of consecutive times" in scores.notes[0]
    assert len(scores.pointwise) == len(data) and np.isfinite(scores.pointwise.select_dtypes("number")).all(axis=None)


@pytest.mark.parametrize(
    "dates, message", [("2021-03-01", "at least two times"), (lambda d: d["date"].mask(d.index == 6, "soon"), "row 8")]
)
def test_one_time_and_an_unreadable_date_are_refused(dates, message, tmp_path):
    stations().assign(date=dates).to_csv(tmp_path / "data.csv", index=False)
    with pytest.raises(InputError, match=message):
        build_design(read_table(tmp_path / "data.csv"), ModelSpec(**MODEL))


def test_exact_induces_the_stated_beta_with_a_smooth_and_a_changing_field(tmp_path):
    stations().to_csv(tmp_path / "data.csv", index=False)
    p_values = {}
    for construction in ("exact", "published"):
        spec = ModelSpec(**MODEL, smooth=["x"], a=8, b=12, construction=construction)
        model = build_model(spec, build_design(read_table(tmp_path / "data.csv"), spec))
        assert {"smooth:x", "space_time"} <= set(model.names)
        r2 = induce(spec, build_ensemble(model, FitSettings()).signals, 4000, 1).r2
        p_values[construction] = stats.kstest(r2, stats.beta(8, 12).cdf).pvalue
    assert p_values["published"] < 1e-5 < p_values["exact"]


def test_joint_draws_at_a_future_time_have_the_conditional_covariance():
    model, rng, count = timed_model("stations"), np.random.default_rng(1), 1500
    new, psi = at_times(sites_like(model.design.sites, rng.random((5, 2))), np.full(5, 10.0)), np.array([-1.0, 1.0])
    drawn = build_solver(model, FitSettings(solver="kronecker")).residuals(np.tile(psi, (count, 1)), new, rng)
    for field, residual in zip(model.fields, drawn.fields, strict=True):
        among, across, own = (
            field.kernel.correlation(psi[field.parameters], Pairs.table(*pair))
            for pair in ((model.cells, model.cells), (model.cells, new), (new, new))
        )
        expected, values = own - across.T @ np.linalg.pinv(among, 1e-10) @ across, residual.values[residual.place]
        np.testing.assert_allclose(values @ values.T / count, expected, atol=5 * expected.max() * np.sqrt(2 / count))


def test_each_time_has_its_own_map_on_one_colour_scale(fit):
    maps, data = TimeMaps(fit.posterior), stations().assign(site=fit.posterior.design.sites.index)
    observed, theta = maps.changing[OBSERVED]["Value"], maps.changing[THETA]["Median"]
    for time, (_, rows) in enumerate(data.groupby("date")):
        shown = maps.at(observed, time)
        np.testing.assert_allclose(shown.values, rows.set_index("site")["y"].reindex(range(12)))
        np.testing.assert_allclose(shown.scale, [data["y"].min(), data["y"].max()])
    shown = maps.at(theta, 4)
    rows = data[data["date"] == "2021-03-06"]
    np.testing.assert_allclose(shown.values[rows["site"]], fit.sites["theta_median"][rows.index])
    assert np.isfinite(shown.values).all() and shown.scale == theta.scale and LASTING in maps.lasting

    exact = fit.predict(cells=5000, draws=200, times="2021-03-06").table
    surface = shown.underlay.values[np.isfinite(shown.underlay.values)]
    assert np.abs(np.sort(surface) - np.sort(exact["theta_mean"])).max() < 0.1 * exact["theta_sd"].mean()
    marks = maps.series(3).series[-1]
    np.testing.assert_allclose(marks.y, data.loc[data["site"] == 3, "y"])


@pytest.mark.parametrize("own_table", [False, True])
def test_exports_carry_the_time_and_a_geotiff_has_a_band_for_each(fit, own_table, tmp_path):
    prediction = fit.predict(cells=20, times=["2021-03-04", "2021-04-01"])
    if own_table:
        rows = prediction.table[["east", "north"]].assign(x=0, Date="1 Apr 2021").drop_duplicates()
        prediction = fit.predict(pd.concat([rows, rows.assign(Date="4 March 2021")]))
    assert prediction.time_labels == ("2021-03-04", "2021-04-01")
    assert "date" in map(str.lower, prediction.to_geodataframe())
    prediction.save(tmp_path / "map.tif")
    table = prediction.table.assign(
        day=pd.to_datetime(prediction.table["Date" if own_table else "date"], format="mixed")
    )
    with rasterio.open(tmp_path / "map.tif") as file:
        assert file.count == 2 * len(prediction.quantities)
        for day, rows in table.groupby("day"):
            band = 1 + file.descriptions.index(f"theta_mean {day:%Y-%m-%d}")
            read = np.ravel(list(file.sample(rows[["east", "north"]].to_numpy(), band)))
            np.testing.assert_allclose(read, rows["theta_mean"], rtol=1e-5)
    first, second = (layer_at(prediction, layers_over_times(prediction)["Uncertainty"], time) for time in (0, 1))
    assert first.scale == second.scale and (first.values < second.values).all()


def test_the_command_line_compares_and_reports(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stations().to_csv("data.csv", index=False)
    fit.save("changing")
    model = "--response y --coords east north --covariate x --time date --space-time none --construction exact"
    assert main(f"fit data.csv {model} --chains 1 --draws 60 --cores 1 --out lasting".split()) == 0
    assert main(["compare", "changing", "lasting"]) == 0
    printed = capsys.readouterr()
    assert "Leave-one-out" in printed.out and "different data" not in printed.err
    assert main(["report", "changing", "--out", "report.html"]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("6 of the 8 times, on one colour scale", "The trend that all sites share", "Time scale (τ), days"):
        assert words in page


def test_counts_in_regions_with_a_smooth_and_slopes_by_group():
    rng, regions = np.random.default_rng(0), grid_regions()
    rows = pd.concat([regions[["geometry"]].assign(year=year) for year in (2001, 2002, 2005)], ignore_index=True)[:-1]
    rows = rows.assign(x=rng.normal(size=len(rows)), kind=rng.choice(list("abc"), len(rows)))
    rows["y"] = rng.poisson(np.exp(2 + 0.5 * rows["x"] + (rows["year"] == 2005)))
    model = {"formula": "y ~ s(x) + (x|kind)", "family": "poisson", "kernel": "leroux", "time": "year"}
    fit = r2d2core.fit(rows, **model, chains=1, draws=60, warmup=20, cores=1)
    by_year = fit.predict(times=[2001, 2005, 2006]).table.groupby("year")["theta_mean"].mean()
    assert by_year[2005] - by_year[2001] == pytest.approx(1, abs=5 * np.sqrt(2 / rows["y"][: len(regions)].sum()))
    assert np.isfinite(fit.check(folds=0).scores["value"]).all()
    maps = TimeMaps(fit.posterior)
    assert np.isnan(maps.at(maps.changing[OBSERVED]["Value"], 2).values).sum() == 1
    assert np.isfinite(maps.at(maps.changing[THETA]["Median"], 2).values).all()


def test_a_site_that_was_visited_once_shows_theta_at_every_time():
    data = stations().assign(east=lambda rows: rows["east"] + rows.index / 10)[::2]
    fit = r2d2core.fit(data, **MODEL, chains=1, draws=200, cores=1)
    band = TimeMaps(fit.posterior).series(0).series[0]
    exact = fit.predict(data[:1].drop(columns="date"), times="all").table
    assert np.all(np.abs(band.y - exact["theta_mean"]) < 5 * exact["theta_sd"] / np.sqrt(200))
