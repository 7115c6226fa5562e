"""Workbooks, Parquet, geodata and frames, and the saved table."""

import io
import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from r2d2core.base.errors import InputError
from r2d2core.model.data.build import build_design
from r2d2core.tables.formats.parquet import save_table
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture(scope="module")
def points(meuse):
    return geopandas.GeoDataFrame(meuse.frame, geometry=shapely.points(meuse.frame[["x", "y"]]), crs="EPSG:28992")


@pytest.fixture
def shapefile(points, tmp_path):
    points.to_file(tmp_path / "meuse.shp")
    return {path.name: path.read_bytes() for path in tmp_path.glob("meuse.*")}


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "zip", "frame", "open file"])
def test_every_format_gives_the_table_of_the_csv(meuse, tmp_path, kind):
    source = tmp_path / "wrongly named.csv"
    if kind == "xlsx":
        with source.open("wb") as file:
            meuse.frame.to_excel(file, index=False, engine="xlsxwriter")
    elif kind == "parquet":
        meuse.frame.to_parquet(source)
    else:
        text = meuse.frame.to_csv(index=False)
        packed = zipped({"__MACOSX/._m.csv": "junk", "folder/m.csv": text})
        source = {"zip": packed, "frame": meuse.frame, "open file": io.BytesIO(text.encode())}[kind]
    pd.testing.assert_frame_equal(read_table(source).frame, meuse.frame)


@pytest.mark.parametrize("kind", ["geojson", "gpkg", "shp", "zip", "parquet", "frame"])
def test_geodata_gives_the_design_of_the_csv(meuse, meuse_spec, points, shapefile, tmp_path, kind):
    source = tmp_path / f"meuse.{kind}"
    if kind in ("geojson", "gpkg"):
        points.to_file(source)
    elif kind == "parquet":
        points.to_parquet(source)
    source = {"zip": zipped(shapefile), "frame": points}.get(kind, source)
    design = build_design(read_table(source), meuse_spec.replace(coords=None, crs="auto"))
    expected = build_design(meuse, meuse_spec)
    assert (design.sites.crs, design.sites.unit) == ("EPSG:28992", "m")
    np.testing.assert_allclose(design.sites.points, expected.sites.points)
    np.testing.assert_allclose(design.x, expected.x)
    np.testing.assert_allclose(design.y, expected.y)


def test_a_workbook_offers_its_sheets_and_skips_the_cover():
    path = Path(__file__).with_name("plots.xls")
    table = read_table(path)
    assert table.sheets == ("Plots", "Notes") and table.ambiguities[0].setting == "sheet"
    assert table.rows.tolist() == [4, 5, 6]
    np.testing.assert_array_equal(table.frame["ph"], [6.125, np.nan, 7.5])
    assert not read_table(path, ReadOptions(sheet="plots")).ambiguities
    with pytest.raises(InputError, match="no sheet 'Soil'.*'Plots'"):
        read_table(path, ReadOptions(sheet="Soil"))


def test_a_geopackage_offers_its_layers(points, tmp_path):
    points.to_file(tmp_path / "two.gpkg", layer="all")
    points[:5].to_file(tmp_path / "two.gpkg", layer="few")
    assert read_table(tmp_path / "two.gpkg").sheets == ("all", "few")
    assert len(read_table(tmp_path / "two.gpkg", ReadOptions(sheet="few"))) == 5


def test_a_shapefile_needs_its_parts(shapefile):
    with pytest.raises(InputError, match="one zip"):
        read_table(shapefile["meuse.shp"])
    with pytest.raises(InputError, match=r"lacks its \.dbf"):
        read_table(zipped({name: data for name, data in shapefile.items() if name != "meuse.dbf"}))


@pytest.mark.parametrize("kind", ["gpkg", "geojson", "parquet", "xlsx"])
def test_a_file_cut_short_is_refused(points, meuse, tmp_path, kind):
    path = tmp_path / f"whole.{kind}"
    {"parquet": points.to_parquet, "xlsx": meuse.frame.to_excel}.get(kind, points.to_file)(path)
    data = path.read_bytes()
    with pytest.raises(InputError):
        read_table(data[: len(data) // 2])


def test_a_frame_is_typed_like_a_file_and_left_untouched():
    frame = pd.DataFrame(
        {
            0: pd.array([1, None, 3], dtype="Int64"),
            "wet": [True, False, True],
            "text": [1.234, "2.5", None],
            "level": pd.Categorical(["high", "low", None], ["low", "high"]),
        },
        index=pd.Index(["a", "b", "c"], name="plot"),
    )
    before = frame.copy()
    table = read_table(frame)
    assert table.columns == ("plot", "0", "wet", "text", "level") and table.rows.tolist() == [1, 2, 3]
    np.testing.assert_array_equal(
        table.frame[["0", "wet", "text"]].T, [[1, np.nan, 3], [1, 0, 1], [1.234, 2.5, np.nan]]
    )
    assert list(table.frame["level"].cat.categories) == ["low", "high"]
    pd.testing.assert_frame_equal(frame, before)


def test_a_saved_table_comes_back_whole(points, tmp_path):
    untidy = "Title\na;b;c\n1.234;é;<1\n\n2.000;;3\n".encode("cp1252")
    geodata = points[:4].assign(level=pd.Categorical(["b", "a", None, "b"], ["z", "b", "a"]))
    geodata.loc[2, "geometry"] = None
    for table in (
        read_table(untidy, ReadOptions(missing="-9"), "a.csv"),
        read_table(geodata),
        read_table(points[["geometry"]]),
    ):
        save_table(table, tmp_path / "data.parquet")
        back = read_table(tmp_path / "data.parquet")
        pd.testing.assert_frame_equal(back.frame, table.frame, check_column_type=False)
        for name in ("name", "crs", "options", "notes", "warnings", "ambiguities", "sheets"):
            assert getattr(back, name) == getattr(table, name)
        np.testing.assert_array_equal(back.rows, table.rows)
        np.testing.assert_array_equal(back.geometry, table.geometry)


def test_a_saved_table_takes_further_missing_codes(tmp_path):
    save_table(read_table(b"a,b\n-9999,1\n2,3\n"), tmp_path / "data.parquet")
    table = read_table(tmp_path / "data.parquet", ReadOptions(missing="-9999"))
    assert table.frame["a"].isna().tolist() == [True, False] and table.rows.tolist() == [2, 3]


class TestAnUploadReadsNothingElse:
    @pytest.fixture
    def vrt(self, tmp_path):
        (tmp_path / "private.csv").write_text("x,y,word\n1,2,hidden\n")
        return (
            f'<OGRVRTDataSource><OGRVRTLayer name="private"><SrcDataSource>{tmp_path / "private.csv"}'
            "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
        ).encode()

    @pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.csv"])
    def test_vrt_under_another_name(self, vrt, tmp_path, name):
        (tmp_path / "a.vrt").write_bytes(vrt)
        assert geopandas.read_file(tmp_path / "a.vrt")["word"][0] == "hidden"  # What GDAL alone would do.
        for data in (vrt, zipped({name: vrt})):
            with pytest.raises(InputError, match="XML"):
                read_table(data, name=name)

    def test_vrt_as_a_shapefile_or_beside_one(self, vrt, shapefile):
        with pytest.raises(InputError, match="not a shapefile"):
            read_table(zipped(shapefile | {"meuse.shp": vrt}))
        assert "word" not in read_table(zipped(shapefile | {"a.vrt": vrt}))

    def test_member_names_are_not_paths(self, shapefile, tmp_path):
        members = {f"{tmp_path}/out/../{name}".replace("meuse", "escaped"): data for name, data in shapefile.items()}
        assert len(read_table(zipped(members))) == 155
        assert not list(tmp_path.rglob("escaped*"))

    def test_a_crs_link_is_not_followed(self, shapefile, tmp_path):
        link = {"type": "link", "properties": {"href": (tmp_path / "meuse.prj").as_uri(), "type": "esriwkt"}}
        table = read_table(json.dumps({"type": "Point", "coordinates": [1, 2], "crs": link}).encode())
        assert table.crs is None and "links are not followed" in table.warnings[0]

    def test_a_crs_cannot_name_a_grid_file(self, shapefile, tmp_path):
        prj = shapefile["meuse.prj"][:-1] + f',EXTENSION["PROJ4","+proj=merc +nadgrids={tmp_path}/a.gsb"]]'.encode()
        with pytest.raises(InputError, match="refers to another file"):
            read_table(zipped(shapefile | {"meuse.prj": prj}))

    @pytest.mark.parametrize("kind", ["virtual table", "view"])
    def test_a_computed_layer_is_not_run(self, vrt, points, tmp_path, kind):
        points.to_file(tmp_path / "a.gpkg")
        with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database, database:
            database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('extra', 'attributes')")
            if kind == "view":
                database.execute("CREATE VIEW extra AS SELECT 1")
            else:
                database.execute("PRAGMA writable_schema = ON")
                sql = f"CREATE VIRTUAL TABLE extra USING VirtualOGR('{tmp_path / 'private.csv'}')"
                database.execute("INSERT INTO sqlite_master VALUES ('table', 'extra', 'extra', 0, ?)", (sql,))
        with pytest.raises(InputError, match="no layer 'extra'" if kind == "view" else "is computed"):
            read_table(tmp_path / "a.gpkg", ReadOptions(sheet="extra"))
