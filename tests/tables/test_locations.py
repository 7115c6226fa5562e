"""Locations in one column."""

import io

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import r2d2core
from r2d2core.tables.formats.parquet import save_table
from r2d2core.tables.read_options import JoinOptions, ReadOptions
from r2d2core.tables.reading import read_joined, read_table

EWKB = shapely.to_wkb(shapely.set_srid(shapely.Point(8.05, 50.03, 1), 4326), hex=True, include_srid=True)


def frame(name, *cells):
    return pd.DataFrame({name: cells, "grade": np.arange(len(cells)) + 0.5})


@pytest.mark.parametrize(
    "name, cell, point, crs",
    [
        ("WKT", "POINT (8.05 50.03)", (8.05, 50.03), None),
        ("wkt_geom", "PointZ (8.05 50.03 12)", (8.05, 50.03), None),
        ("a", "point zm(8.05 50.03 1 2)", (8.05, 50.03), None),
        ("a", "POINTM(8.05 50.03 1)", (8.05, 50.03), None),
        ("a", "MultiPoint ((8.05 50.03))", (8.05, 50.03), None),
        ("a", "SRID=25832;POINT(432000 5542000)", (432000, 5542000), "EPSG:25832"),
        ("a", EWKB, (8.05, 50.03), "EPSG:4326"),
        ("a", "MultiPolygon (((0 0, 2 0, 2 4, 0 4, 0 0)))", (1, 2), None),
        ("a", "50.0300, 8.0500", (8.05, 50.03), "EPSG:4326"),
        ("Location", "(-33.9,18.4)", (18.4, -33.9), "EPSG:4326"),
        ("GPS", "50,03; 8,05", (8.05, 50.03), "EPSG:4326"),
        ("lon, lat", "8.05 50.03", (8.05, 50.03), "EPSG:4326"),
        ("coords", "151.2, -33.9", (151.2, -33.9), "EPSG:4326"),
        ("a", """33°54'00.0"S 18°24'36.0"E""", (18.41, -33.9), "EPSG:4326"),
        ("a", "8.05°W, 50.03°N", (-8.05, 50.03), "EPSG:4326"),
        ("position", "432000.5, 5542000.5", (432000.5, 5542000.5), None),
    ],
)
def test_it_is_found_in_any_source(name, cell, point, crs):
    given, workbook = frame(name, cell, None, cell), io.BytesIO()
    given.to_excel(workbook, index=False, engine="xlsxwriter")
    for source in (given, workbook.getvalue(), *(given.to_csv(index=False, sep=mark).encode() for mark in ",\t")):
        table = read_table(source)
        np.testing.assert_allclose(table.geometry[0].centroid.coords[0], point)
        assert (table.crs, table.geometry[1], table.warnings, table.columns) == (crs, None, (), (name, "grade"))


def test_the_order_of_a_pair_is_told():
    notes = " ".join(read_table(frame("location", "50.0298, 8.05")).notes)
    assert "50.0298 was taken as latitude and 8.05 as longitude" in notes and "name the column 'lon, lat'" in notes


@pytest.mark.parametrize("name, cell", [("ci", "(0.12, 0.45)"), ("location", "3, 4"), ("site", "Point Reyes (north)")])
def test_other_text_is_no_location(name, cell):
    assert read_table(frame(name, cell, cell)).geometry is None


@pytest.mark.parametrize(
    "good, bad", [("POINT (1 2)", "POINT (1)"), ("50.1, 8.2", "lost"), ("50.1, 8.2", "95.1, 98.2")]
)
def test_a_bad_cell_is_named(good, bad):
    table = read_table(frame("location", good, good, bad))
    assert table.geometry[2] is None and "row 3" in table.warnings[0]


def test_postgis_shapes_may_have_parts_but_not_nest():
    parts = shapely.MultiPolygon([shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2), shapely.box(5, 5, 6, 6)])
    good = shapely.to_wkb(shapely.set_srid(shapely.force_3d(parts), 4326), hex=True, include_srid=True)
    assert read_table(frame("geom", good)).geometry[0].area == 9
    table = read_table(frame("geom", good, "010400000001000000" * 200_000 + EWKB))
    assert table.geometry[1] is None and "row 2" in table.warnings[0]


def test_mixed_systems_give_no_locations():
    table = read_table(frame("a", "SRID=4326;POINT(1 2)", "SRID=3857;POINT(1 2)"))
    assert table.geometry is None and "mixes" in table.warnings[0]


@pytest.mark.parametrize("mark", ",\t;")
def test_a_detailed_polygon_fits_in_a_cell(mark):
    circle = shapely.Point(0, 0).buffer(1, quad_segs=6000)
    table = read_table(frame("WKT", circle.wkt, circle.wkt).to_csv(index=False, sep=mark).encode())
    assert table.has_polygons and table.geometry[1].area == pytest.approx(np.pi)


def test_such_a_table_is_saved_whole_and_still_joins_to_regions(tmp_path):
    given = frame("location", "50.1, 8.2").assign(zone="a")
    save_table(read_table(given), tmp_path / "data.parquet")
    assert read_table(tmp_path / "data.parquet").location_column == "location"
    regions = geopandas.GeoDataFrame({"zone": ["a"]}, geometry=[shapely.box(0, 0, 1, 1)])
    assert read_joined(given, ReadOptions(), JoinOptions(regions=regions, key="zone")).has_polygons


@pytest.mark.filterwarnings("ignore:.*converged")
def test_a_fit_predicts_at_its_wkt_and_not_at_columns_named_x_and_y():
    places, values = np.random.default_rng(1).uniform(200, 300, (2, 20, 2))
    given = pd.DataFrame({"WKT": shapely.points(places), "x": values[:, 0], "y": values[:, 1]})
    fitted = r2d2core.fit(given, response="y", covariates="x", chains=2, draws=20, warmup=20, cores=1)
    np.testing.assert_allclose(fitted.predict(given).table.iloc[:, 1:3], places, rtol=1e-6)
