import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy import special

from r2d2core import InputError
from r2d2core.model.samples import SAMPLES
from r2d2core.results.prediction import draws
from tests.factories import grid_regions, simulated_frame, simulated_spec
from tests.results.prediction.fits import count_fit, grouped_fit, meuse_fit, quick_fit, quietly, region_fit

GRID = pd.read_csv(SAMPLES["meuse"].grid)[::100].reset_index(drop=True)


def numbers(prediction):
    return prediction.table[list(prediction.quantities)].to_numpy()


def test_the_columns_and_their_scales():
    table = quietly(meuse_fit().predict, GRID, threshold=500).table
    assert list(table.columns[:8]) == ["row", "x", "y", "mean", "sd", "median", "q2.5", "q97.5"]
    assert table[["x", "y", "soil"]].to_numpy() == pytest.approx(GRID[["x", "y", "soil"]].to_numpy())
    assert table["original_q97.5"].to_numpy() == pytest.approx(np.exp(table["q97.5"]))
    assert table["signal_original_median"].to_numpy() == pytest.approx(np.exp(table["signal_median"]))
    assert (table["signal_sd"] < table["sd"]).all()
    assert ((table["p_exceed"] > 0.5) == (table["original_median"] > 500)).all()
    assert 0 < (table["p_exceed"] > 0.5).mean() < 1
    at_its_end = quietly(meuse_fit().predict, GRID[:1], threshold=table["original_q97.5"][0]).table
    assert at_its_end["p_exceed"][0] == pytest.approx(0.025, abs=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_row_does_not_depend_on_the_others_their_order_or_their_extent(family, monkeypatch):
    fit = grouped_fit() if family == "gaussian" else count_fit(family)
    new = simulated_frame(12, levels=6, seed=5, family=family)
    whole = numbers(quietly(fit.predict, new, threshold=1.5))
    far = new.assign(east=new["east"] * 40, x1=new["x1"] + 30)
    monkeypatch.setattr(draws, "_CHUNK_ROWS", 5)
    mixed = numbers(quietly(fit.predict, pd.concat([far, new[::-1]]), threshold=1.5))
    assert mixed[:11:-1] == pytest.approx(whole, rel=1e-8)
    assert numbers(quietly(fit.predict, new[3:4], threshold=1.5)) == pytest.approx(whole[3:4], rel=1e-8)


def test_a_row_that_cannot_be_predicted_stays_in_place_with_its_reason():
    new = GRID[:5].astype({"dist": object, "x": float})
    new.loc[1, "ffreq"], new.loc[2, "dist"], new.loc[3, "x"], new.loc[4, "dist"] = 9, "far", np.nan, 7.0
    with pytest.warns(UserWarning) as issued:
        prediction = meuse_fit().predict(new)
    table = prediction.table
    assert "3 rows cannot be predicted" in " ".join(str(warning.message) for warning in issued)
    assert list(table["row"]) == [1, 2, 3, 4, 5]
    assert np.isnan(numbers(prediction)[1:4]).all() and np.isfinite(numbers(prediction)[[0, 4]]).all()
    assert "'9'" in table["reason"][1] and "'far'" in table["reason"][2] and "'x'" in table["reason"][3]
    np.testing.assert_array_equal(table["x"], new["x"])
    assert list(table["flags"] != "") == [False] * 4 + [True]
    assert list(prediction.to_geodataframe().geometry.isna()) == [False, True, True, True, False]
    nothing = quietly(meuse_fit().predict, new[1:3])
    assert list(nothing.table.columns) == list(table.columns) and nothing.obstacle("gpkg")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_code_for_no_value_is_named():
    prediction = quietly(meuse_fit().predict, GRID[:3].assign(dist=[0.1, -9999, 0.2]))
    assert "'dist' has -9999 in row 2" in prediction.warnings[0] and prediction.table["flags"][1]


def test_a_remote_site_is_flagged_and_falls_back_on_the_prior():
    table = quietly(meuse_fit().predict, GRID.loc[[0, 0]].assign(x=[GRID["x"][0], 1e7])).table
    assert table["flags"][0] == ""
    assert table["flags"][1] == "outside the sampled area; beyond the spatial range of every sampled site"
    variance = meuse_fit().draws["sigma2"] * meuse_fit().draws["sigma2_theta"]
    assert (table["theta_mean"][1], table["theta_sd"][1]) == pytest.approx((0, np.sqrt(variance.mean())), abs=1e-6)


def test_an_unseen_group_gets_a_fresh_effect_and_a_note():
    new = simulated_frame(1, seed=3).loc[[0, 0]].assign(group=["g1", "elsewhere"])
    prediction = quietly(grouped_fit().predict, new)
    assert prediction.table["signal_sd"][1] > prediction.table["signal_sd"][0]
    assert any("'elsewhere'" in warning and "fresh" in warning for warning in prediction.warnings)


def test_sites_in_another_system_are_converted_and_that_is_said():
    degrees = geopandas.GeoDataFrame(GRID, geometry=geopandas.points_from_xy(GRID.x, GRID.y), crs=28992).to_crs(4326)
    plain = quietly(meuse_fit().predict, GRID)
    as_columns = pd.DataFrame(GRID.assign(x=degrees.geometry.x, y=degrees.geometry.y))
    for moved in (quietly(meuse_fit().predict, degrees), quietly(meuse_fit().predict, as_columns, crs="lonlat")):
        assert numbers(moved) == pytest.approx(numbers(plain), rel=1e-3, abs=1e-3)
        assert any("converted from WGS 84" in warning for warning in moved.warnings)
    assert any("(CRS)" in warning for warning in quietly(meuse_fit().predict, as_columns).warnings)


@pytest.mark.parametrize(
    ("new", "options", "message"),
    [
        (GRID.drop(columns="dist"), {}, "lacks a column of the model: 'dist'"),
        (GRID, {"threshold": -1}, "above 0"),
        (GRID, {"treshold": 1}, "Did you mean 'threshold'"),
        (GRID, {"boundary": grid_regions()}, "Leave the boundary out"),
        (None, {"threshold": 500}, "without the covariates"),
        (None, {"boundary": GRID}, "holds no polygons"),
        (None, {"cell_size": 1e-300}, "too many"),
        (None, {"cell_size": 1e6}, "smaller"),
    ],
)
def test_what_cannot_be_done_is_named(new, options, message):
    with pytest.raises(InputError, match=message):
        meuse_fit().predict(new, **options)


def test_theta_alone_needs_no_covariates_and_is_the_fit_at_its_own_sites():
    fit = meuse_fit()
    table = quietly(fit.predict, fit.sites[["x", "y"]], theta_only=True).table
    assert "mean" not in table
    assert table["theta_sd"].to_numpy() == pytest.approx(fit.sites["theta_sd"], rel=0.01)
    assert table["ratio_median"].to_numpy() == pytest.approx(np.exp(table["theta_median"]))


@pytest.mark.parametrize(
    ("family", "word", "inverse"), [("poisson", "rate", np.exp), ("binomial", "prevalence", special.expit)]
)
def test_counts_are_predicted_in_their_own_terms(family, word, inverse):
    new = simulated_frame(10, 1, seed=2, family=family)
    table = quietly(count_fit(family).predict, new, threshold=0.6).table
    assert table[f"{word}_q2.5"].to_numpy() == pytest.approx(inverse(table["signal_q2.5"]))
    assert ((table["p_exceed"] > 0.5) == (table[f"{word}_median"] > 0.6)).all()
    assert (table["q97.5"] % 1 == 0).all()
    doubled = quietly(count_fit(family).predict, new.assign(size=2 * new["size"])).table
    assert doubled["mean"].to_numpy() == pytest.approx(2 * table["mean"])
    if family == "poisson":  # It has overdispersion, which a new count includes and the rate does not.
        assert (table["mean"] > table["size"] * table["rate_mean"]).all()


def test_regions_are_predicted_by_polygon_by_name_or_by_a_point_inside():
    fit, regions = region_fit(), grid_regions(5, 4)
    own = quietly(fit.predict)
    assert own.table["prevalence_mean"].to_numpy() == pytest.approx(fit.sites["fitted"], rel=1e-4)
    assert own.to_geodataframe().geometry.geom_equals(regions.geometry).all()
    named = quietly(fit.predict, pd.DataFrame(regions[["region", "x1", "size"]])[::-1])
    assert numbers(named)[::-1] == pytest.approx(numbers(own))
    points = regions[:2].set_geometry(geopandas.points_from_xy([0.9, 50], [0.1, 50]))
    inside = quietly(fit.predict, points)
    assert numbers(inside)[0] == pytest.approx(numbers(own)[0])
    assert "not one of the fitted places" in inside.table["reason"][1]
    with pytest.raises(InputError, match="lacks a column of the model: 'x1'"):
        fit.predict(pd.DataFrame(regions[["region"]]))


def test_a_model_without_coordinates_predicts_rows_but_no_grid():
    frame = simulated_frame(30).drop(columns=["east", "north"])
    fit = quick_fit(frame, simulated_spec(frame, kernel="none", coords=None), draws=50)
    prediction = quietly(fit.predict, frame[:3])
    assert prediction.table["mean"].to_numpy() == pytest.approx(fit.sites["fitted"][:3])
    assert prediction.sites is None
    with pytest.raises(InputError, match="no coordinates"):
        fit.predict()
