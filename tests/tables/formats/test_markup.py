"""KML, KMZ and GPX."""

import pytest
import shapely

from r2d2core.base.errors import InputError
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table
from tests.tables.test_reading import zipped

POINT = "<Point><coordinates> 8.5, 50.25,0 </coordinates></Point>"
RING = "<LinearRing><coordinates>{0},{0} {1},{0}\n{1},{1} {0},{1} {0},{0}</coordinates></LinearRing>"
SHELL, HOLE = RING.format(0, 3), RING.format(1, 2)
POLYGON = f"<Polygon><outerBoundaryIs>{SHELL}</outerBoundaryIs><innerBoundaryIs>{HOLE}</innerBoundaryIs></Polygon>"


def kml(*parts):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(parts)}</Document></kml>'


def mark(inside):
    return f"<Placemark><name>Köln</name>{inside}</Placemark>"


@pytest.mark.parametrize(
    "attributes",
    [
        '<ExtendedData><Data name="ph"><value>6.125</value></Data></ExtendedData>',
        '<ExtendedData><SchemaData><SimpleData name="ph">6.125</SimpleData></SchemaData></ExtendedData>',
        '<description><![CDATA[<table><tr bgcolor="#fff">\n<td>ph</td>\n<td>6.125</td>\n</tr></table>]]></description>',
    ],
)
def test_kml_and_kmz(attributes):
    text = kml(mark(attributes + POINT))
    declared = ('<?xml version="1.0" encoding="ISO-8859-1"?>' + text).encode("latin-1")
    for data in (text.encode(), text.encode("utf-16"), declared, zipped({"doc.kml": text, "files/a.png": ""})):
        table = read_table(data)
        assert table.frame.to_dict("records") == [{"name": "Köln", "ph": 6.125}] and not table.ambiguities
        assert (table.geometry[0], table.crs) == (shapely.Point(8.5, 50.25), "EPSG:4326")


def test_folders_are_a_column_and_an_outline_is_another_layer():
    data = kml(*(f"<Folder><name>{name}</name>{mark(POINT)}</Folder>" for name in "ab"), mark(POLYGON)).encode()
    assert read_table(data).frame["folder"].tolist() == ["a", "b"]
    assert read_table(data, ReadOptions(sheet="polygons")).geometry[0].area == 8


def test_links_and_entities_are_not_followed(tmp_path):
    (other := tmp_path / "other.kml").write_text(kml(mark(POINT)), encoding="utf-8")
    link = f"<NetworkLink><Link><href>{other.as_uri()}</href></Link></NetworkLink>"
    table = read_table(kml(link, mark(POINT)).encode())
    assert len(table) == 1 and "not followed" in table.warnings[0]
    with pytest.raises(InputError, match="only links"):
        read_table(kml(link).encode())
    for root in ("kml", "gpx"):
        for entity in (f'SYSTEM "{other.as_uri()}"', '"text"'):
            with pytest.raises(InputError, match="DOCTYPE"):
                read_table(f"<!DOCTYPE {root} [<!ENTITY e {entity}>]><{root}>&e;</{root}>".encode())


def test_gpx_waypoints():
    waypoint = '<wpt lat="50.25" lon="8.5"><ele>91.5</ele><extensions><o:ph xmlns:o="o">6</o:ph></extensions></wpt>'
    table = read_table(f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{waypoint}<trk/></gpx>'.encode())
    assert table.frame.to_dict("records") == [{"ele": 91.5, "ph": 6}] and table.geometry[0] == shapely.Point(8.5, 50.25)
    assert "without its tracks" in " ".join(table.notes)


@pytest.mark.parametrize(
    "text, message",
    [
        ("<gpx><trk/></gpx>", "no waypoints"),
        ('<gpx><wpt lat="north"/></gpx>', "damaged"),
        (kml(mark(POINT))[:-9], "line 1"),
        (kml(mark("<Polygon/>")), "damaged"),
    ],
)
def test_what_is_wrong_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read_table(text.encode())


def test_a_kmz_from_qgis_opens_at_its_layer():
    index = kml("<NetworkLink><Link><href>layers/a.kml</href></Link></NetworkLink>")
    kmz = zipped({"doc.kml": index, "layers/": "", "layers/a.kml": kml(mark(POINT))})
    for data in (kmz, zipped({"plots.kmz": kmz})):
        table = read_table(data)
        assert len(table) == 1 and not table.warnings and not table.ambiguities
