"""dBase, OpenDocument, xlsb and R files, written here from their specifications, and formats that are not read."""

import bz2
import gzip
import io
import lzma
import struct

import geopandas
import numpy as np
import pytest
import shapely
import xlsxwriter

from r2d2core.base.errors import InputError
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table
from tests.tables.test_reading import zipped

ROWS = [["town", "ph"], ["Köln", 6.125], ["Bonn", 7.0]]


def ods(rows, repeat=1):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    blank = '<table:table-cell table:number-columns-repeated="16000"/>'
    row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
    body = "".join(row.format(repeat, "".join(map(cell, cells)) + blank) for cells in rows) + row.format(10**6, blank)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    sheets = f'<table:table table:name="Plots">{body}</table:table><table:table table:name="Empty"></table:table>'
    content = f"<office:document-content {spaces}>{sheets}</office:document-content>"
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def xlsb(rows, step=1):
    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(129) + record(148, bytes(16)) + record(145)
    for at, cells in enumerate(rows):
        sheet += record(0, struct.pack("<I", at * step) + bytes(13))
        for column, value in enumerate(cells):
            place = struct.pack("<II", column * step, 0)
            sheet += (
                record(6, place + wide(value))
                if isinstance(value, str)
                else record(5, place + struct.pack("<d", value))
            )
    book = record(131) + record(143) + record(156, bytes(8) + wide("rId1") + wide("Plots")) + record(144) + record(132)
    link = '<Relationships><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    return zipped(
        {
            "_rels/.rels": link.format("rId1", f"{kinds}/officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": book,
            "xl/_rels/workbook.bin.rels": link.format("rId1", f"{kinds}/worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
        }
    )


def xlsx(rows):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheets = [book.add_worksheet(name) for name in ("Sheet1", "Plots", "Sheet3")]
        for at, cells in enumerate(rows):
            sheets[1].write_row(at, 0, cells)
    return buffer.getvalue()


@pytest.mark.parametrize("write", [ods, xlsb, xlsx])
def test_a_workbook_says_nothing_of_empty_sheets(write):
    table = read_table(write(ROWS))
    assert [list(table.columns), *table.frame.to_numpy().tolist()] == ROWS
    assert (table.sheets, table.ambiguities, table.warnings) == (("Plots",), (), ())


def test_empty_sheets_still_count_when_one_is_chosen_by_number():
    assert len(read_table(xlsx(ROWS), ReadOptions(sheet="2"))) == 2


def test_a_geopackage_keeps_its_key_and_a_dbf_reads_alone(tmp_path):
    layer = geopandas.GeoDataFrame(
        {"plot_id": [101, 130], "ph": [6.125, 7]}, geometry=shapely.points([[1, 2]] * 2), crs=4326
    )
    layer.to_file(tmp_path / "a.gpkg", FID="plot_id")
    layer.to_file(tmp_path / "a.shp")
    for source in (
        tmp_path / "a.gpkg",
        tmp_path / "a.dbf",
        zipped({"a.dbf": (dbf := (tmp_path / "a.dbf").read_bytes())}),
    ):
        assert read_table(source).frame.to_dict("list") == {"plot_id": [101, 130], "ph": [6.125, 7]}
    assert not read_table(tmp_path / "a.shp").ambiguities
    with pytest.raises(InputError, match="cut short"):
        read_table(dbf[:-9])


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def chars(text):
    """Marked as UTF-8, unless it is bytes."""
    if text is None:
        return ints(9, -1)
    data, flag = (text, 0) if isinstance(text, bytes) else (text.encode(), 8)
    return ints(9 | flag << 12, len(data)) + data


def pairlist(items):
    return b"".join(ints(2 | 1 << 10, 1) + chars(name) + item for name, item in items.items()) + ints(254)


def vector(kind, values, attributes=None):
    pack = {13: ints, 14: lambda value: struct.pack(">d", value), 16: chars, 19: bytes}[kind]
    body = ints(kind | bool(attributes) << 9, len(values)) + b"".join(map(pack, values))
    return body + (pairlist(attributes) if attributes else b"")


def words(*texts):
    return vector(16, texts)


def data_frame(rows, **columns):
    about = {"names": words(*columns), "class": words("data.frame"), "row.names": vector(13, [NA, -rows])}
    return vector(19, list(columns.values()), about)


def rds(item, native=b"UTF-8"):
    return b"X\n" + ints(3, 0x40400, 0x30500, len(native)) + native + item


NA = -(2**31)
PLOTS = data_frame(
    2,
    town=words("Köln", None),
    count=vector(13, [NA, 3]),
    level=vector(13, [2, NA], {"levels": words("low", "high"), "class": words("factor")}),
    day=vector(14, [365, np.nan], {"class": words("Date")}),
    nested=vector(19, [words("a"), words("b")]),
)


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.rds": gzip.compress(data)})]
)
def test_an_r_data_frame(pack):
    table = read_table(pack(rds(PLOTS)))
    assert table.frame.astype(object).fillna("").to_dict("list") == {
        "town": ["Köln", ""],
        "count": ["", 3],
        "level": ["high", ""],
        "day": ["1971-01-01", ""],
    }
    assert list(table.frame["level"].cat.categories) == ["low", "high"] and "'nested'" in table.warnings[0]


def test_a_workspace_offers_its_data_frames_in_its_own_encoding():
    soils = data_frame(1, soil=words("торф".encode("cp1251")))
    data = b"RDX3\n" + rds(pairlist({"n": vector(13, [1]), "plots": PLOTS, "soils": soils}), b"CP1251")
    assert read_table(data).sheets == ("plots", "soils")
    table = read_table(data, ReadOptions(sheet="soils"))
    assert table.frame["soil"][0] == "торф" and not table.ambiguities


def test_sf_keeps_its_shapes():
    ring = vector(14, [0, 2, 2, 0, 0, 0, 3, 0], {"dim": vector(13, [4, 2])})
    shapes = [
        vector(19, [ring], {"class": words("XY", "POLYGON", "sfg")}),
        vector(14, [1, 2], {"class": words("XY", "POINT", "sfg")}),
    ]
    crs = vector(19, [vector(13, [28992])], {"names": words("epsg")})
    table = read_table(rds(data_frame(2, geometry=vector(19, shapes, {"class": words("sfc"), "crs": crs}))))
    assert table.geometry.tolist() == [shapely.Polygon([(0, 0), (2, 0), (2, 3)]), shapely.Point(1, 2)]
    assert table.crs == "EPSG:28992"


SEQUENCE = ints(238, 2, 1) + chars("compact_intseq") + ints(254) + vector(14, [4e7, 1, 1]) + ints(254)
REFUSED = {
    "limit is 2,000,000": ods(ROWS, repeat=10**6),
    "limit is 30,000,000": xlsb(ROWS, step=5000),
    "40,000,000 values": rds(SEQUENCE),
    "no data frame.*'lm'": rds(vector(19, [], {"class": words("lm")})),
    "R file is damaged": rds(PLOTS)[:-30],
    "an SPSS file": b"$FL2@(#) IBM\x00",
    "a Stata file": b"<stata_dta><header>",
    "NetCDF": b"CDF\x01\x00\x00",
    "Esri ASCII raster": b"ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n",
    "a Word document": zipped({"word/document.xml": ""}),
    "file geodatabase": zipped({"a.gdb/a01.gdbtable": ""}),
    "inside an archive": gzip.compress(gzip.compress(b"a,b\n1,2\n")),
    "an HTML page": b"<html><table>",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause(message):
    with pytest.raises(InputError, match=message):
        read_table(REFUSED[message])
