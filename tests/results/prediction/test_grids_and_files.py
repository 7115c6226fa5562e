import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from r2d2core import InputError
from r2d2core.cli import main
from r2d2core.geo.raster import find_cells
from r2d2core.geo.sites import build_sites
from r2d2core.model.samples import SAMPLES
from r2d2core.present.plots.surfaces import coarse_grid, prediction_layers, prediction_map
from r2d2core.results.prediction.grid import grid_table
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame
from tests.results.prediction.fits import meuse_fit, quick_fit, quietly

GRID = pd.read_csv(SAMPLES["meuse"].grid)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    meuse_fit().save(folder := tmp_path_factory.mktemp("runs") / "meuse")
    return str(folder)


def test_a_grid_follows_the_sampled_area_and_maps_theta_where_covariates_are_unknown():
    prediction = quietly(meuse_fit().predict, cells=400)
    sampled = meuse_fit().sites[["x", "y"]].to_numpy()
    assert 360 < len(prediction.table) < 440
    assert len(prediction.table) * np.prod(prediction.step) < shapely.multipoints(sampled).convex_hull.area * 1.1
    gaps = np.linalg.norm(sampled[:, None] - prediction.table[["x", "y"]].to_numpy(), axis=-1).min(axis=1)
    assert gaps.max() < prediction.step[0]
    assert prediction.quantities[0] == "theta_mean" and "spatial effect alone" in " ".join(prediction.notes)
    for layer in list(prediction_layers(prediction).values())[:2]:
        surface = prediction_map(prediction, layer).data[0]
        assert np.sort(surface.z[np.isfinite(surface.z)]) == pytest.approx(np.sort(layer.values), rel=1e-6)


def test_without_covariates_a_grid_predicts_the_response():
    fit = quick_fit(simulated_frame(30, 0, lonlat=True), draws=50)
    prediction = quietly(fit.predict, cell_size=60, threshold=2)
    assert {"mean", "p_exceed"} <= set(prediction.quantities)
    width, height = np.array(prediction.step) * 111.2 * [np.cos(np.radians(32.5)), 1]
    assert (width, height) == pytest.approx((60, 60), rel=0.01)


def test_a_boundary_clips_the_grid_whatever_its_system():
    ring = shapely.box(179_000, 330_000, 180_000, 331_000).difference(shapely.box(179_200, 330_200, 179_800, 330_800))
    boundary = geopandas.GeoDataFrame({"name": ["ring"]}, geometry=[ring], crs=28992).to_crs(4326)
    table = quietly(meuse_fit().predict, boundary=boundary, cell_size=100).table
    assert len(table) == 100 - 36 and shapely.contains_xy(ring, table["x"], table["y"]).all()
    planar = build_sites(meuse_fit().sites[["x", "y"]].to_numpy())
    with pytest.raises(InputError, match="CRS"):
        grid_table(planar, read_table(boundary), PredictSettings())


def test_a_boundary_in_two_parts_at_the_date_line_is_one_grid():
    sites = build_sites(np.array([[179.0, -17], [-179.5, -16], [179.5, -16.5]]), geographic=True)
    parts = [shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179, -16)]
    table, _ = grid_table(
        sites, read_table(geopandas.GeoDataFrame(geometry=parts, crs=4326)), PredictSettings(cells=200)
    )
    assert np.ptp(table.frame["x"] % 360) < 2 and 160 < len(table) < 240


def test_a_grid_across_the_date_line_is_predicted_on_both_sides():
    frame = simulated_frame(30, 0, lonlat=True)
    prediction = quietly(quick_fit(frame.assign(lon=frame["lon"] + 33), draws=20).predict, cells=60)
    assert prediction.predicted.all() and set(np.sign(prediction.table["lon"])) == {-1, 1}
    assert np.ptp(prediction.cells.east) < 6


def test_the_grid_of_a_few_scattered_sites_has_no_deep_inlets():
    places = simulated_frame(30)[["east", "north"]].to_numpy()
    table, step = grid_table(build_sites(places), None, PredictSettings())
    assert len(table) * np.prod(step) > 0.95 * shapely.multipoints(places).convex_hull.area


def test_a_table_is_a_grid_only_if_it_is_regular():
    assert np.diff(find_cells(build_sites(GRID[["x", "y"]].to_numpy(float))).east) == pytest.approx(40)
    rounded = np.round(np.indices((900, 3)).reshape(2, -1).T / 120, 4)
    cells = find_cells(build_sites(rounded))
    assert len(cells.east) == 900
    east, _, values, merged = coarse_grid(cells, rounded[:, 0])
    assert merged == 3 and values[0] == pytest.approx(east, abs=1e-4)
    assert find_cells(meuse_fit().posterior.design.sites) is None


def test_the_command_writes_the_same_values_in_every_format(run, tmp_path, capsys):
    GRID[:150].to_csv(new := tmp_path / "new.csv", index=False)
    for ending in ("csv", "gpkg", "geojson", "tif"):
        assert main(["predict", run, str(new), "--threshold", "500", "--out", str(tmp_path / f"out.{ending}")]) == 0
    assert "Predicted 150 of 150 rows" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out.csv")
    assert table["mean"].to_numpy() == pytest.approx(quietly(meuse_fit().predict, GRID[:150]).table["mean"])
    for ending, code in (("gpkg", 28992), ("geojson", 4326)):
        frame = geopandas.read_file(tmp_path / f"out.{ending}")
        assert frame.crs.to_epsg() == code and frame["p_exceed"].to_numpy() == pytest.approx(table["p_exceed"])
        assert frame.to_crs(28992).geometry.x.to_numpy() == pytest.approx(table["x"], abs=0.1)
    with rasterio.open(tmp_path / "out.tif") as file:
        values = np.array(list(file.sample(table[["x", "y"]].to_numpy())))
        assert values == pytest.approx(table[list(file.descriptions)].to_numpy(), rel=1e-6, abs=1e-30)
        assert (file.crs.to_epsg(), file.res, np.isfinite(file.read(1)).sum()) == (28992, (40, 40), 150)
        assert file.xy(*file.index(table["x"][0], table["y"][0])) == (table["x"][0], table["y"][0])


@pytest.mark.parametrize(
    ("name", "message"),
    [("out.txt", "end 'out.txt' in .csv"), ("out.tif", "regular grid"), ("taken.csv", "already exists")],
)
def test_the_command_refuses_before_it_works(run, tmp_path, capsys, name, message):
    (tmp_path / "taken.csv").write_text("mine")
    assert main(["predict", run, str(SAMPLES["meuse"].path), "--out", str(tmp_path / name)]) == 2
    errors = capsys.readouterr().err
    assert message in errors and "Predicting" not in errors
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
