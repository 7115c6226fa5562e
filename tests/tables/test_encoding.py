"""One rule for the encoding of every format."""

import sqlite3
from contextlib import closing

import geopandas
import pytest
import shapely

from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table
from tests.tables.test_reading import zipped

TOWNS = ["Köln", "Düren", "Jülich"]
SOILS = ["чернозём", "подзол", "торф"]
LAND = ["林地", "草地", "农田"]
SHORT_TEXTS = [
    ("cp1252", TOWNS),
    ("cp1252", ["São João", "Conceição", "µg/m³"]),
    ("cp1252", ["Ålesund", "Tromsø", "5 °C"]),
    ("cp1250", ["Łódź", "Białystok", "Gdańsk"]),
    ("cp1251", SOILS),
    ("cp1251", ["лес", "луг", "поле"]),
    ("cp1251", ["Київ", "Львів", "Одеса"]),
    ("koi8-r", SOILS),
    ("cp866", SOILS),
    ("gbk", LAND),
    ("gbk", ["男", "女", "男"]),
    ("gbk", ["北京市", "黑龙江省", "新疆"]),
    ("big5", ["台北市", "高雄市", "花蓮縣"]),
    ("cp932", ["東京都", "北海道", "さいたま"]),
    ("cp949", ["서울", "부산", "대구광역시"]),
    ("cp1253", ["Αθήνα", "Πάτρα", "Ηράκλειο"]),
]


def text_file(words, encoding):
    return ("n,place\n" + "".join(f"{at},{word}\n" for at, word in enumerate(words))).encode(encoding)


@pytest.fixture(scope="module")
def layer():
    return geopandas.GeoDataFrame(
        {"place": [letter * 30 for letter in "ABC"]}, geometry=shapely.points([[1, 2]] * 3), crs=4326
    )


@pytest.fixture(scope="module")
def shapefile(layer, tmp_path_factory):
    """A function that gives the parts of a shapefile with these bytes in its cells."""
    folder = tmp_path_factory.mktemp("shapefile")
    layer.to_file(folder / "a.shp")

    def parts(words, encoding, language=0, cpg=None, name=b"place"):
        found = {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".cpg"}
        dbf = found["a.dbf"].replace(b"place\0\0\0\0\0", name.ljust(10, b"\0"))
        for letter, word in zip((b"A", b"B", b"C"), words, strict=True):
            dbf = dbf.replace(letter * 30, word.encode(encoding).ljust(30))
        return found | {"a.dbf": dbf[:29] + bytes([language]) + dbf[30:]} | ({"a.cpg": cpg} if cpg else {})

    return parts


@pytest.mark.parametrize("encoding, words", SHORT_TEXTS)
def test_three_words_are_enough_for_a_guess_that_is_reported(shapefile, encoding, words):
    for data in (text_file(words, encoding), zipped(shapefile(words, encoding, language=0x57))):
        table = read_table(data)
        assert table.frame["place"].tolist() == words
        assert [doubt.setting for doubt in table.ambiguities] == ["encoding"]
        assert words[0] in table.ambiguities[0].message


@pytest.mark.parametrize("words", [words for _, words in SHORT_TEXTS] + [["α", "β", "m²"], ["Côte", "à", "Évry"]])
def test_utf8_raises_no_doubt(words):
    table = read_table(text_file(words, "utf-8"))
    assert table.frame["place"].tolist() == words and not table.ambiguities


@pytest.mark.parametrize(
    "words, encoding, declared",
    [
        (TOWNS, "utf-8", {}),
        (TOWNS, "utf-8", {"language": 0x57}),
        (TOWNS, "utf-8", {"cpg": "1252"}),
        (TOWNS, "cp850", {"language": 0x02}),
        (TOWNS, "cp1252", {"cpg": "88591"}),
        (SOILS, "cp866", {"language": 0x26}),
        (SOILS, "cp1251", {"language": 0x26, "cpg": "ANSI 1251\r\n"}),
        (LAND, "gbk", {"language": 0x4D}),
        (["平原", "山", "水"], "gbk", {"cpg": "GBK"}),
    ],
)
def test_valid_utf8_comes_first_and_then_what_is_declared(shapefile, words, encoding, declared):
    parts = shapefile(words, encoding, **declared)
    for data in [zipped(parts)] + ([] if "cpg" in declared else [parts["a.dbf"]]):
        table = read_table(data)
        assert table.frame["place"].tolist() == words and not table.ambiguities


@pytest.mark.parametrize("cpg", ["UTF-8", "1252", "zlib"])
def test_a_wrong_declaration_is_a_doubt(shapefile, cpg):
    data = zipped(shapefile(SOILS, "cp1251", cpg=cpg))
    assert "cp1251" in read_table(data).ambiguities[0].choices
    assert read_table(data, ReadOptions(encoding="cp1251")).frame["place"].tolist() == SOILS


@pytest.mark.parametrize("words", [["平原", "山", "水"], ["小", "小", "小"], ["木", "煤", "木"]])
def test_gbk_that_is_valid_utf8_is_a_doubt(words):
    (doubt,) = read_table(data := text_file(words, "gbk")).ambiguities
    assert data.decode() and doubt.choices == ("utf-8", "gb18030") and words[0] in doubt.message


def test_gbk_that_is_mostly_valid_utf8_is_not_patched():
    words = ["平原"] * 30 + ["林"]
    assert read_table(text_file(words, "gbk")).frame["place"].tolist() == words


def test_a_name_cut_within_a_letter_does_not_garble_the_cells(shapefile):
    table = read_table(zipped(shapefile(LAND, "utf-8", name="土地利用".encode()[:10])))
    assert table.frame["土地利"].tolist() == LAND


def test_a_geopackage_follows_the_same_rule(layer, tmp_path):
    layer.assign(**{"Größe": TOWNS}).to_file(tmp_path / "a.gpkg", layer="Städte", SPATIAL_INDEX=False)
    assert read_table(tmp_path / "a.gpkg").frame["Größe"].tolist() == TOWNS
    layer.to_file(tmp_path / "b.gpkg", SPATIAL_INDEX=False)
    with closing(sqlite3.connect(tmp_path / "b.gpkg")) as database, database:
        database.execute("UPDATE b SET place = CAST(? AS TEXT)", ("Köln".encode("cp1252"),))
    table = read_table(tmp_path / "b.gpkg")
    assert table.frame["place"][0] == "Köln" and "is not in utf-8" in table.ambiguities[0].message
