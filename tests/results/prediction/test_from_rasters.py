"""From rasters to a fit and its map, by Python and by the command line."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio

import r2d2core
from r2d2core import cli
from r2d2core.base.errors import InputError
from r2d2core.model.data import rasters
from r2d2core.model.data.sources import read_for_model
from r2d2core.present.plots.surfaces import prediction_layers
from r2d2core.runs.run import Run
from r2d2core.tables.read_options import JoinOptions, ReadOptions
from tests.geo.rasters import NORTH, WEST, number_at, numbered, scattered, write_raster
from tests.geo.shapes import CELLS, lattice_frame
from tests.results.prediction.fits import quick_fit, quietly

FINE, COARSE = (rasterio.Affine(side, 0, WEST, 0, -side, NORTH) for side in (300, 2000))
DEPTH = np.random.default_rng(0).uniform(1, 9, (20, 20))
SOIL = np.array([[1, 2, 7], [2, 7, 1], [7, 1, 2]], np.uint8)
SPEC = r2d2core.ModelSpec(response="z", coords=("x", "y"), crs="EPSG:32632")
FEW = {"draws": 50}


def looked_up(values, side, frame):
    return values[((NORTH - frame["y"]) // side).astype(int), ((frame["x"] - WEST) // side).astype(int)]


def with_columns(frame):
    return frame[["x", "y"]].assign(depth=looked_up(DEPTH, 300, frame), soil=looked_up(SOIL, 2000, frame))


@pytest.fixture(scope="module")
def sites():
    """The first is on nodata, and the second outside."""
    frame = pd.DataFrame(scattered(40), columns=["x", "y"])
    frame["z"] = with_columns(frame)["depth"] + np.random.default_rng(1).normal(size=40)
    frame.loc[[0, 1], ["x", "y"]] = [[WEST + 1, NORTH - 1], [WEST - 50, NORTH - 900]]
    return frame


def write_both(folder):
    holed = np.where(numbered(20, 20) == 0, -9999, DEPTH)
    colours = dict.fromkeys((1, 2, 7), (0, 0, 0, 255))
    return {
        "depth": write_raster(folder / "depth.tif", holed, FINE, nodata=-9999),
        "soil": write_raster(folder / "soil.tif", SOIL, COARSE, then=lambda file: file.write_colormap(1, colours)),
    }


@pytest.fixture(scope="module")
def zipped(sites, tmp_path_factory):
    """A run whose rasters are gone."""
    folder, files = tmp_path_factory.mktemp("run"), tmp_path_factory.mktemp("rasters")
    quick_fit(sites, SPEC, draws=30, smooth="depth", raster=write_both(files)).save(folder / "run")
    shutil.rmtree(files)
    assert Run(folder / "run").record.format == 2
    (folder / "run.zip").write_bytes(Run(folder / "run").zip_bytes())
    return folder / "run.zip"


@pytest.fixture(scope="module")
def fit(zipped):
    return r2d2core.load(zipped)


@pytest.fixture(scope="module")
def plain_fit(sites):
    return quick_fit(with_columns(sites[2:]).assign(z=sites["z"]), SPEC, draws=30, formula="z ~ depth + factor(soil)")


def test_rasters_become_covariates_and_rows_without_a_value_are_listed(fit, sites):
    assert fit.spec.formula == "z ~ soil + s(depth)"
    assert {"beta[soil=2]", "beta[soil=7]", "phi[smooth:depth]"} <= set(fit.summary.index)
    np.testing.assert_array_equal(fit.table.frame["depth"][2:], with_columns(sites[2:])["depth"])
    assert [entry.row for entry in fit.posterior.design.left_out] == [1, 2]
    assert "On nodata in 'depth.tif', and so with no 'depth': row 1." in fit.warnings
    assert "Outside 'depth.tif', and so with no 'depth': row 2." in fit.warnings


def test_the_map_is_on_the_finest_grid_and_is_that_of_a_table_of_its_cells(fit, zipped, tmp_path):
    assert not cli.main(["predict", str(zipped), "--draws", "50", "--out", str(tmp_path / "z.tif")])
    row, column = np.indices((20, 20)).reshape(2, -1)[:, 1:]
    centres = pd.DataFrame({"x": WEST + 300 * (column + 0.5), "y": NORTH - 300 * (row + 0.5)})
    expected = quietly(fit.predict, with_columns(centres), **FEW).table["mean"]
    with rasterio.open(tmp_path / "z.tif") as file:
        assert (file.transform, file.crs, file.descriptions[0]) == (FINE, "EPSG:32632", "mean")
        np.testing.assert_allclose(file.read(1).ravel(), [np.nan, *expected], rtol=1e-5)
    np.testing.assert_allclose(quietly(fit.predict, centres, **FEW).table["mean"], expected)


def test_fewer_cells_are_still_cells_of_the_raster(fit):
    table = quietly(fit.predict, cells=50, **FEW).table
    assert 30 < len(table) <= 50
    assert ((table["x"] - WEST) % 900 == 450).all()
    np.testing.assert_array_equal(table["depth"], looked_up(DEPTH, 300, table))


def test_lacking_covariates_are_named_and_the_map_is_called_what_it_is(plain_fit, tmp_path):
    prediction = quietly(plain_fit.predict, raster={"depth": write_both(tmp_path)["depth"]}, cells=50, **FEW)
    assert any("no values of 'soil'" in note and "--hold" in note for note in prediction.notes)
    assert next(iter(prediction_layers(prediction))) == "Spatial effect"
    assert "Estimate" not in prediction_layers(prediction)


def test_held_covariates_and_rasters_given_later(plain_fit, tmp_path):
    held = quietly(plain_fit.predict, raster={"depth": write_both(tmp_path)["depth"]}, hold={"soil": 7}, **FEW)
    expected = quietly(plain_fit.predict, with_columns(held.table).assign(soil=7), **FEW)
    np.testing.assert_allclose(held.table["mean"], expected.table["mean"])
    name, layer = next(iter(prediction_layers(held).items()))
    assert name == "Estimate at held values"
    assert "soil at 7" in layer.meaning
    typical = quietly(plain_fit.predict, hold={"soil": 1, "depth": "mean"}, cells=4, **FEW)
    assert typical.table["depth"][0] == pytest.approx(plain_fit.table.frame["depth"].mean())


@pytest.mark.parametrize(
    ("hold", "words"),
    [
        ({"soil": 3}, "one of its levels"),
        ({"depth": "nan"}, "a number"),
        ({"ph": 1}, "no covariate"),
        ({"soil": 1}, "'depth'"),
    ],
)
def test_bad_held_values(plain_fit, hold, words):
    with pytest.raises(InputError, match=words):
        plain_fit.predict(hold=hold)


def test_flags_and_a_spec_file(sites, tmp_path):
    files = write_both(tmp_path)
    sites.to_csv(tmp_path / "sites.csv", index=False)
    (tmp_path / "spec.json").write_text(json.dumps({"formula": "z ~ log(depth)", "raster": {"depth": "depth.tif"}}))
    model = ["--spec", tmp_path / "spec.json", "--coords", "x", "y", "--raster", f"soil={files['soil']}"]
    short = ["--kernel", "none", "--chains", 1, "--draws", 20, "--cores", 1, "--out", tmp_path / "run"]
    assert not cli.main(list(map(str, ["fit", tmp_path / "sites.csv", *model, *short])))
    assert r2d2core.load(tmp_path / "run").spec.formula == "z ~ soil + log(depth)"
    assert not cli.main(list(map(str, ["predict", tmp_path / "run", "--hold", "soil=2", "--out", tmp_path / "z.csv"])))
    assert pd.read_csv(tmp_path / "z.csv")["soil"].tolist() == [2] * 399


def read(data, spec, **raster):
    return read_for_model(data, ReadOptions(), JoinOptions(raster=raster), spec)


def test_regions_take_the_mean_and_a_large_raster_is_read_exactly(tmp_path, sites, monkeypatch):
    monkeypatch.setattr(rasters, "_KEPT_CELLS", 500)
    path = write_raster(tmp_path / "a.tif", numbered())
    table = read(lattice_frame(), r2d2core.ModelSpec(response="y", kernel="leroux"), height=path)
    np.testing.assert_allclose(table.frame["height"], 1000 * (54.5 - 10 * CELLS[:, 1]) + 10 * CELLS[:, 0] + 4.5)
    table = read(sites[2:], SPEC, height=path)
    np.testing.assert_array_equal(table.frame["height"], number_at(sites[2:][["x", "y"]].to_numpy()))
    assert table.rasters[0].values.shape == (20, 20)


def test_doubts_and_refusals(tmp_path, sites):
    path = write_raster(tmp_path / "a.tif", SOIL, COARSE)
    warnings = " ".join(read(sites.assign(soil=0), SPEC, soil=path).warnings)
    assert "declare 'soil' categorical" in warnings
    assert "The raster is used in its place" in warnings
    with pytest.raises(InputError, match=r"no value at any site\. It spans 500000 to 506000"):
        read(sites / 1000, SPEC.replace(crs="planar"), soil=path)
    with pytest.raises(InputError, match="another name"):
        read(sites, SPEC, z=path)


def test_a_code_that_the_file_does_not_declare_is_named_and_can_be_listed(tmp_path, sites, plain_fit):
    path = write_raster(tmp_path / "a.tif", np.where(numbered(20, 20) == 0, -999.9, DEPTH).astype(np.float32), FINE)
    assert "'a.tif' holds -999.9" in " ".join(read(sites[2:], SPEC, depth=path).warnings)
    table = read_for_model(sites, ReadOptions(missing=-999.9), JoinOptions(raster={"depth": path}), SPEC)
    assert np.isnan(table.frame["depth"][0]) and np.isnan(table.rasters[0].values).sum() == 1
    mapped = quietly(plain_fit.predict, raster={"depth": path}, hold={"soil": 1}, missing=-999.9, **FEW)
    assert len(mapped.table) == 399


def test_a_raster_in_another_system_sets_the_grid_only_if_it_is_much_finer(tmp_path, plain_fit):
    def step(degrees):
        corner, shape = rasterio.Affine(degrees, 0, 8.9, 0, -degrees, 49.8), (round(0.3 / degrees),) * 2
        depth = write_raster(tmp_path / "b.tif", np.full(shape, 5.0), corner, "EPSG:4326")
        return quietly(plain_fit.predict, raster=write_both(tmp_path) | {"depth": depth}, **FEW).step

    assert step(0.02) == (2000, 2000)
    assert step(0.005) == pytest.approx((450, 450))  # Its cells are 361 m by 556 m.


def test_a_map_with_no_usable_cell_is_refused_with_the_cause(tmp_path, zipped, capsys):
    soil = write_raster(tmp_path / "a.tif", SOIL + 10, COARSE)
    assert cli.main(["predict", str(zipped), "--raster", f"soil={soil}", "--out", str(tmp_path / "z.tif")]) == 2
    assert "No row can be predicted" in (said := capsys.readouterr().err) and "'soil'" in said
