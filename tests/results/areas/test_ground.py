"""How much each cell counts, what is flagged, and what is refused."""

from functools import cache

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import r2d2core
from r2d2core.cli import main
from tests.factories import grid_regions, simulated_frame
from tests.results.areas.known import lattice, polygons
from tests.results.prediction.fits import grouped_fit, quick_fit, quietly, region_fit

FIVE = ["mean", "sd", "median", "q2.5", "q97.5"]
CELLS = lattice(*[np.arange(50, 1000, 100.0)] * 2, x1=0.0, x2=0.0, group="g1").eval("people = east")


@cache
def fit_on(system):
    """In the far north, where a degree of longitude shrinks fast. 'date line' straddles it."""
    frame = simulated_frame(25, 0, lonlat=True).eval("lat = lat + 100")
    frame["lon"] = (frame["lon"] + (32 if system == "date line" else 0) + 180) % 360 - 180
    if system.startswith("EPSG"):
        frame["lon"], frame["lat"] = pyproj.Transformer.from_crs(4326, system, always_xy=True).transform(
            frame["lon"], frame["lat"]
        )
        return quick_fit(frame, crs=system, chains=1, draws=50)
    return quick_fit(frame, chains=1, draws=50)


def hectares(shape):
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.segmentize(shape, 0.01))[0]) / 1e4


@pytest.mark.parametrize("system", ["lonlat", "date line", "EPSG:3857"])
def test_areas_are_those_on_the_ellipsoid_in_tiles_and_in_cut_cells(system):
    west = 177 if system == "date line" else 145
    wedge = shapely.Polygon([(west + 0.3, 65.2), (west + 4.6, 66.1), (west + 1.1, 69.8)])
    areas, cells = polygons(wedge, crs=4326), lattice(west + np.arange(0.25, 5, 0.5), np.arange(65.1, 70, 0.2))
    cells = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(cells["east"], cells["north"]), crs=4326)
    for grid in (None, cells):
        (row,) = quietly(fit_on(system).areas, areas, grid=grid, cells=200, area_unit="ha").table.itertuples()
        assert (row.area, row.covered) == pytest.approx((hectares(wedge), 1), rel=2e-3)
        assert (row.total_mean, row.area_unit) == (pytest.approx(row.mean * row.area), "ha")


def test_the_parts_of_an_area_add_up_to_it_in_every_draw_and_weights_replace_the_area():
    areas = polygons((0, 0, 1000, 1000), (0, 0, 333, 1000), (333, 0, 1000, 1000))
    in_utm = 1 / (utm := pyproj.Proj("EPSG:32631")).get_factors(*utm(500, 500, inverse=True)).areal_scale
    for weights, amounts in (
        (None, in_utm * np.array([1e6, 333e3, 667e3])),
        ("people", [50_000, 4500 + 0.33 * 3500, 45_500 - 1155]),
    ):
        found = quietly(grouped_fit().areas, areas, grid=CELLS, weights=weights)
        assert found.totals[:, 0] == pytest.approx(found.totals[:, 1:].sum(axis=1))
        assert found.totals[0] / found.means[0] == pytest.approx(amounts, rel=1e-4)


def test_each_polygon_keeps_its_row_and_doubtful_ones_are_flagged():
    far = CELLS.eval("east = east + 30000")
    areas = polygons((300, 300, 700, 700), (5000, 0, 6000, 900), (800, 0, 1200, 500), (30_000, 0, 31_000, 1000), None)
    table = (found := quietly(grouped_fit().areas, areas, grid=pd.concat([CELLS, far]))).table
    assert "4 areas are flagged" in " ".join(found.warnings)
    assert list(table)[:11] == ["name", *FIVE, *(f"total_{name}" for name in FIVE)]
    assert table["mean"].notna().tolist() == [True, False, True, True, False]
    assert table["flags"][0] == ""
    for flag, words in zip(
        table["flags"][1:], ("outside the grid", "the 50% of it", "far from", "no polygon"), strict=True
    ):
        assert words in flag


def test_no_site_is_proposed_outside_the_boundary():
    found = quietly(grouped_fit().propose, CELLS, boundary=polygons((60, 60, 340, 340)), sites=4).table
    assert set(zip(found["east"], found["north"], strict=True)) == {(150, 150), (150, 250), (250, 150), (250, 250)}


def test_a_very_smooth_kernel_is_warned_of():
    smooth = quick_fit(simulated_frame(20, 0), kernel="squared-exponential", chains=1, draws=50)
    warned = ["so smooth" in " ".join(quietly(fit.areas, cells=20).warnings) for fit in (smooth, fit_on("lonlat"))]
    assert warned == [True, False]


def test_scattered_rows_give_means_and_no_totals():
    table = (found := quietly(grouped_fit().areas, grid=simulated_frame(20, levels=4))).table
    assert "no regular grid" in " ".join(found.warnings)
    assert table["mean"].notna().all() and table["total_mean"].isna().all()


def test_fitted_regions_are_the_cells_and_their_expected_cases_add_up():
    fit, regions = region_fit(), grid_regions(5, 4)
    found = quietly(fit.areas, polygons((0, 0, 5, 4), (0, 0, 0.5, 1)), weights="size").table
    expected = quietly(fit.predict).table["prevalence_mean"] * regions["size"]
    assert found["total_mean"].tolist() == pytest.approx([expected.sum(), expected[0] / 2], rel=1e-3)
    assert len(quietly(fit.propose, sites=2).to_geodataframe()) == 2


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "depends on 'x1' and 'x2'"),
        ({"grid": pd.concat([CELLS, CELLS])}, "would count twice"),
        ({"grid": CELLS.assign(people=-9), "weights": "people"}, "cannot be negative"),
        ({"grid": CELLS, "against": "Paris"}, "no 'Paris' to compare with"),
        ({"grid": CELLS, "times": 2020}, "has no time"),
        ({"grid": CELLS, "over": "group", "times": "g7"}, "has no 'g7'"),
        ({"grid": CELLS, "polygons": polygons((5000, 0, 6000, 900))}, "No polygon"),
        ({"grid": CELLS, "polygons": CELLS}, "holds no polygons"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused_in_words(asked, message):
    with pytest.raises(r2d2core.InputError, match=message):
        grouped_fit().areas(**asked)


def test_the_commands_write_what_python_gives_and_keep_it_for_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (fit := grouped_fit()).save("run")
    areas = polygons((0, 0, 400, 1000), (400, 0, 1000, 1000), crs=32631, district=["Upper", "Lower"])
    areas.to_crs(4326).to_file("areas.gpkg")
    held = ["--hold", "x1=0", "--hold", "x2=mean", "--cells", "100"]
    assert main(["areas", "run", "areas.gpkg", *held, "--out", "totals.gpkg"]) == 0
    assert "Held everywhere: x1 at 0" in " ".join(capsys.readouterr().out.split())
    assert main(["propose", "run", *held, "--sites", "4", "--out", "sites.gpkg"]) == 0

    written, same = geopandas.read_file("totals.gpkg"), {"hold": {"x1": 0, "x2": "mean"}, "cells": 100}
    assert written["name"].tolist() == ["Upper", "Lower"]
    assert written.area.tolist() == pytest.approx(areas.area.tolist())
    assert written["total_q2.5"].tolist() == quietly(fit.areas, "areas.gpkg", **same).table["total_q2.5"].tolist()
    assert (
        geopandas.read_file("sites.gpkg")["gain"].tolist()
        == quietly(fit.propose, sites=4, **same).table["gain"].tolist()
    )
    assert main(["report", "run", "--out", "tables.xlsx"]) == 0
    sheets = pd.read_excel("tables.xlsx", None, engine="openpyxl")
    assert {"Areas", "Proposed sites"} <= set(sheets)
