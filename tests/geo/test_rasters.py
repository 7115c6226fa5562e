"""Values read from GeoTIFFs, against arithmetic and against shapely's areas."""

import struct
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from r2d2core.base.errors import InputError
from r2d2core.geo.geotiff import open_raster
from tests.geo.rasters import NORTH, SIDE, UTM, WEST, number_at, numbered, scattered, write_raster

CRS, POINTS = "EPSG:32632", scattered(200)


def read(source, points=POINTS, crs=CRS, name="z"):
    with open_raster(name, source) as raster:
        return replace(raster, chunk=(7, 11)).at(points, crs)[0]


def test_a_site_has_the_value_of_its_cell_in_any_system_and_orientation(tmp_path):
    path = write_raster(tmp_path / "a!b#c?.tif", numbered())
    degrees = np.column_stack(pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(*POINTS.T))
    south_up = write_raster(tmp_path / "s.tif", numbered()[::-1], rasterio.Affine(SIDE, 0, WEST, 0, SIDE, NORTH - 6000))
    turned = write_raster(tmp_path / "t.tif", numbered().T, rasterio.Affine(0, SIDE, WEST, -SIDE, 0, NORTH))
    for found in (read(path), read(path.read_bytes()), read(path, degrees, "EPSG:4326"), read(south_up), read(turned)):
        np.testing.assert_array_equal(found, number_at(POINTS))


def test_edges_are_inside_and_beyond_them_is_not(tmp_path):
    points = np.array([[WEST, NORTH], [WEST + 6000, NORTH - 6000], [WEST - 0.01, NORTH], [np.nan, np.nan]])
    np.testing.assert_array_equal(
        read(write_raster(tmp_path / "a.tif", numbered()), points), [0, 59059, np.nan, np.nan]
    )


def test_longitudes_from_0_to_360(tmp_path):
    path = write_raster(tmp_path / "a.tif", numbered(18, 36), rasterio.Affine(10, 0, 0, 0, -10, 90), "EPSG:4326")
    np.testing.assert_array_equal(read(path, np.array([[-5.0, 85], [5, -85]]), "EPSG:4326"), [35, 17000])
    with open_raster("z", path) as raster:
        mean, covered, _ = raster.over(shapely.box(-10, 60, 10, 80), "EPSG:4326")
    areas = np.diff(-np.sin(np.radians([80, 70, 60])))
    assert (mean, covered) == pytest.approx((np.average([1000, 2000], weights=areas) + 17.5, 1))


def test_band_scale_offset_and_nodata(tmp_path):
    def describe(file):
        file.scales, file.offsets, file.descriptions = (1, 0.5), (0, -3), ("rain", "heat")

    stored = np.array([0 * numbered(), numbered()], np.int32)
    path = write_raster(tmp_path / "a.tif", stored, nodata=number_at(POINTS)[0], then=describe)
    expected = np.where(number_at(POINTS) == number_at(POINTS)[0], np.nan, number_at(POINTS) / 2 - 3)
    for found in (read(f"{path}:2"), read((path, "heat")), read(path, name="heat")):
        np.testing.assert_array_equal(found, expected)
    with open_raster("z", path) as raster:
        assert "is the first" in raster.doubts[0]
    with pytest.raises(InputError, match="no band '3'"):
        read(f"{path}:3")


def test_a_pixel_that_is_a_point_is_centred_on_it(tmp_path, monkeypatch):
    path = write_raster(tmp_path / "a.tif", numbered(), tags={"AREA_OR_POINT": "Point"})
    assert struct.pack("<2d", WEST + SIDE / 2, NORTH - SIDE / 2) in path.read_bytes()  # The file's tie point.
    monkeypatch.setenv("GTIFF_POINT_GEO_IGNORE", "YES")
    np.testing.assert_array_equal(read(path), number_at(POINTS))


def test_a_region_gets_the_mean_by_area_or_the_commonest_class(tmp_path):
    rng = np.random.default_rng(1)
    values = rng.integers(0, 5, (60, 60)).astype(np.uint8)
    row, column = np.indices(values.shape).reshape(2, -1)
    cells = shapely.box(WEST + SIDE * column, NORTH - SIDE * (row + 1), WEST + SIDE * (column + 1), NORTH - SIDE * row)
    centres = shapely.points(scattered(8))
    rings = [centre.buffer(900) - centre.buffer(300) for centre in centres]
    shapes = [*rings, rings[0] | rings[1], shapely.box(WEST + 110, NORTH - 250, WEST + 130, NORTH - 10)]
    with open_raster("z", write_raster(tmp_path / "a.tif", values, nodata=0)) as opened:
        for shape in shapes:
            areas = shapely.area(shapely.intersection(cells, shape)) * (values.ravel() > 0)
            expected = np.average(values.ravel(), weights=areas), areas.sum() / shape.area, True
            assert replace(opened, chunk=(7, 11)).over(shape, CRS) == pytest.approx(expected)
            assert replace(opened, classes=True).over(shape, CRS)[0] == np.bincount(values.ravel(), areas).argmax()


@pytest.mark.parametrize(("most", "stride", "whole"), [(3600, 1, True), (2000, 1, False), (100, 3, False)])
def test_what_is_kept_has_the_files_values_at_its_centres(tmp_path, most, stride, whole):
    sites = np.array([[WEST + 2000, NORTH - 2000], [WEST + 3500, NORTH - 3500]])
    with open_raster("z", write_raster(tmp_path / "a.tif", numbered())) as raster:
        kept = replace(raster, chunk=(7, 11)).kept(sites, CRS, most)
    assert (kept.stride, kept.whole) == (stride, whole)
    centres = kept.to_coordinates(np.indices(kept.values.shape).reshape(2, -1).T[:, ::-1] + 0.5)
    np.testing.assert_array_equal(kept.values.ravel(), number_at(centres))
    assert kept.at(sites, CRS)[1].all()


def test_files_beside_a_raster_are_not_read(tmp_path):
    path = write_raster(tmp_path / "a.tif", numbered())
    sidecar = '<PAMDataset><PAMRasterBand band="1"><Scale>7</Scale></PAMRasterBand></PAMDataset>'
    (tmp_path / "a.tif.aux.xml").write_text(sidecar)
    with rasterio.open(path) as plain:
        assert plain.scales == (7,)
    np.testing.assert_array_equal(read(path), number_at(POINTS))


def test_files_that_point_elsewhere_or_are_no_geotiff_are_refused(tmp_path):
    other = write_raster(tmp_path / "other.tif", numbered())
    band = (
        f'<VRTRasterBand band="1"><SimpleSource><SourceFilename>{other}</SourceFilename></SimpleSource></VRTRasterBand>'
    )
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        nowhere = write_raster(tmp_path / "n.tif", numbered(), None, None)
    pointing = write_raster(tmp_path / "p.tif", numbered(), UTM, tags={"ns": "OVERVIEWS", "OVERVIEW_FILE": str(other)})
    refusals = {
        f'<VRTDataset rasterXSize="60" rasterYSize="60">{band}</VRTDataset>'.encode(): "not a GeoTIFF",
        f"/vsisubfile/0,{other}": "There is no file",
        f"GTIFF_DIR:1:{other}": "There is no file",
        pointing: "refers to another file",
        nowhere: "does not say where",
        other.read_bytes()[:9000]: "damaged",
        b"II*\0" + bytes(50): "damaged",
    }
    for source, words in refusals.items():
        with pytest.raises(InputError, match=words):
            read(source)
