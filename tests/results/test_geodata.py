"""Exports for a GIS, read back."""

import json
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.model.data.build import build_design
from r2d2core.model.spec import ModelSpec
from r2d2core.results.geodata import geodata_bytes
from r2d2core.tables.reading import read_table
from tests.factories import grid_regions, simulated_design


def results_for(design, **columns):
    return SimpleNamespace(design=design, sites=pd.DataFrame({"row": design.rows, "theta_q2.5": design.y, **columns}))


@pytest.fixture
def read_back(tmp_path):
    def read_back(results):
        (tmp_path / "sites.gpkg").write_bytes(geodata_bytes(results, "gpkg"))
        return geopandas.read_file(tmp_path / "sites.gpkg")

    return read_back


def test_a_geopackage_keeps_the_coordinate_system_and_geojson_is_in_degrees(meuse, meuse_spec, read_back):
    results = results_for(build_design(meuse, meuse_spec.replace(crs="EPSG:28992")))
    package = read_back(results)
    assert package.crs.to_epsg() == 28992
    assert (package.geometry.x[0], package.geometry.y[0]) == (181072, 333611)
    np.testing.assert_array_equal(package["theta_q2.5"], results.design.y)
    first = json.loads(geodata_bytes(results, "geojson"))["features"][0]
    assert first["geometry"]["coordinates"] == pytest.approx([5.76, 50.99], abs=0.01)  # Near Stein, on the Meuse.


def test_rows_at_one_site_each_get_its_point(read_back):
    _, design = simulated_design(20, repeats=2, lonlat=True)
    package = read_back(results_for(design))
    assert len(package) == len(design) > len(design.sites)
    np.testing.assert_allclose(package.get_coordinates(), design.sites.coordinates[design.sites.index])


def test_regions_are_exported_as_polygons(read_back):
    regions = grid_regions()
    design = build_design(read_table(regions), ModelSpec(response="y", kernel="leroux"))
    assert read_back(results_for(design)).geom_equals(regions.geometry.set_crs(None, allow_override=True)).all()


def test_geojson_is_refused_where_the_coordinate_system_is_unknown(read_back):
    results = results_for(simulated_design(20)[1])
    assert len(read_back(results)) == 20
    with pytest.raises(InputError, match="EPSG code"):
        geodata_bytes(results, "geojson")


@pytest.mark.parametrize("name", ["fid", "geom", "geometry", "ROW"])
def test_a_coordinate_may_have_a_name_that_geopackage_reserves(name, read_back):
    design = simulated_design(20)[1]
    package = read_back(results_for(design, **{name: design.y + 1}))
    np.testing.assert_array_equal(package[f"{name}_"], design.y + 1)
