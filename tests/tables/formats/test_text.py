"""Untidy text files give the same table as the tidy one."""

import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.model.samples import SAMPLES
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table

TIDY = """x,y,zinc,ph,soil
181072,333611,1022.5,6.25,argile grisée
181025,333558,141,-0.5,sand
181165,333537,640,,sand
181298,333484,2570,7.125,argile grisée
"""
EXPECTED = pd.DataFrame(
    {
        "x": [181072, 181025, 181165, 181298],
        "y": [333611, 333558, 333537, 333484],
        "zinc": [1022.5, 141, 640, 2570],
        "ph": [6.25, -0.5, np.nan, 7.125],
        "soil": ["argile grisée", "sand", "sand", "argile grisée"],
    }
)
HEADER, *LINES = TIDY.splitlines()
BODY = "\n".join(LINES) + "\n"
EUROPEAN = TIDY.replace(",", ";").replace(".", ",")
NUMBERED = "".join(f'"{number}",{line}\n' for number, line in enumerate(LINES, start=1))
VARIANTS = {
    "tidy": TIDY,
    **{name: TIDY.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": TIDY.replace("é", "e\u0301"),
    "no-break spaces": TIDY.replace(" ", "\u00a0"),
    "gzip": gzip.compress(TIDY.encode()),
    "crlf": TIDY.replace("\n", "\r\n"),
    "cr": TIDY.replace("\n", "\r"),
    "no last newline": TIDY.rstrip(),
    "semicolons, decimal commas": EUROPEAN,
    "tabs, decimal commas": EUROPEAN.replace(";", "\t"),
    "bars": TIDY.replace(",", "|"),
    "aligned by spaces": TIDY.replace(",,", ",NA,").replace("argile grisée", '"argile grisée"').replace(",", "   "),
    "sep line": "sep=;\n" + EUROPEAN,
    "thousands commas": TIDY.replace("1022.5", '"1,022.5"').replace("2570", '"2,570"').replace("181072", '"181,072"'),
    "thousands points": EUROPEAN.replace("1022", "1.022").replace("2570", "2.570").replace(";333", ";333."),
    "thousands spaces": EUROPEAN.replace("1022", "1\u202f022").replace("181", "181 "),
    "thousands apostrophes": TIDY.replace("1022", "1'022"),
    "titles": "Soil survey, spring\nYear:,2020\n\n" + TIDY,
    "padded titles": "Soil survey,,,,\n,,,,\n" + TIDY,
    "comment header": "# made by a, b, c, d, e\n" + TIDY,
    "units": f"{HEADER}\nm,m,mg/kg,-,\n{BODY}",
    "units in brackets": f"{HEADER}\n(m),(m),(ppm),(pH),(class)\n{BODY}",
    "dashes for units": f"{HEADER}\n-,-,-,-,\n{BODY}",
    "blank rows": TIDY.replace("\n", "\n\n,,,,\n  \n"),
    "trailing separators": TIDY.replace("\n", ",,\n"),
    "trailing separators below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "footer": TIDY + "Total,,4373.5,,\n\nSource: invented\n",
    "repeated header": "\n".join([HEADER, *LINES[:2], HEADER, *LINES[2:]]),
    "write.csv": f'"",{HEADER}\n{NUMBERED}',
    "write.table": f"{HEADER}\n{NUMBERED}",
    "spaces around": TIDY.replace(",", " , "),
    "minus sign": TIDY.replace("-", "−"),
    "accounting minus": TIDY.replace("-0.5", "(0.5)"),
    "full-width digits": TIDY.replace("141", "１４１"),
    **{f"gap {gap}": TIDY.replace(",,", f",{gap},") for gap in ("NA", "na", "n/a", "#N/A", ".", "NaN", "-", "NULL")},
}


def read(content, **options):
    return read_table(content.encode() if isinstance(content, str) else content, ReadOptions(**options))


@pytest.mark.parametrize("name", VARIANTS)
def test_variant_reads_as_the_tidy_file(name):
    pd.testing.assert_frame_equal(read(VARIANTS[name]).frame, EXPECTED)


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    table = read('Title\n\nx,y,note\nm,m,\n1,2,"two\nlines"\n\n3,4,b\n5,6,c\n')
    assert table.rows.tolist() == [5, 7, 8]


def test_says_how_it_was_read():
    notes = " ".join(read(("Survey\n" + EUROPEAN.replace(";;", ";n/a;")).encode("utf-16")).notes)
    for fact in ("4 rows", "utf-16", "semicolons", "Decimal commas", "row 2", "'n/a'"):
        assert fact in notes


def test_a_tidy_file_raises_no_doubts(meuse):
    assert not meuse.ambiguities and not meuse.warnings


@pytest.mark.parametrize(
    ("text", "first", "other", "second"),
    [("a;b\n1.234;1\n5.678;2\n", 1.234, ",", 1234), ('a,b\n"1,234",1\n"5,678",2\n', 1234, ",", 1.234)],
)
def test_a_doubtful_mark_is_named_and_the_setting_settles_it(text, first, other, second):
    table = read(text)
    (doubt,) = table.ambiguities
    assert (table.frame["a"][0], doubt.setting, doubt.columns) == (first, "decimal", ("a",))
    assert table.concerns(["A"]) == [doubt.message] and table.concerns(["b"]) == []
    settled = read(text, decimal=other)
    assert settled.frame["a"][0] == second and not settled.ambiguities


def test_a_code_page_is_a_doubt_that_the_setting_settles():
    data = "x,place\n1,Łódź\n2,Kraków\n".encode("cp1250")
    assert read(data).ambiguities[0].setting == "encoding"
    assert read(data, encoding="cp1250").frame["place"][0] == "Łódź"


def test_cyrillic_is_recognised():
    text = "x,почва\n1,чернозём обыкновенный\n2,серая лесная почва\n3,дерново-подзолистая\n"
    assert read(text.encode("cp1251")).frame["почва"][1] == "серая лесная почва"


def test_one_stray_byte_does_not_garble_the_rest():
    data = ("x,place\n" + "1,São José\n" * 4).encode() + "2,Belém\n".encode("cp1252")
    assert set(read(data).frame["place"]) == {"São José", "Belém"}


def test_no_header_is_a_doubt_and_loses_no_row():
    table = read("1,2,3\n4,5,6\n7,8,9\n")
    assert (len(table), table.columns[0], table.ambiguities[0].setting) == (3, "column_1", "header_row")
    assert read("1,2,3\n4,5,6\n7,8,9\n", header_row=1).columns == ("1", "2", "3")


def test_years_can_be_column_names():
    assert read("x,y,2001,2002,2003\n1,2,3,4,5\n6,7,8,9,10\n2,3,4,5,6\n").columns == ("x", "y", "2001", "2002", "2003")


@pytest.mark.parametrize("first", ["NA,NA", "<0.5,<0.1", "<0.5,2"])
def test_an_odd_first_row_of_data_is_kept(first):
    assert len(read(f"a,b\n{first}\n1,2\n3,4\n5,6\n")) == 4


def test_an_unusual_units_row_is_a_doubt():
    text = "a,b\nfathoms,stone\n1,2\n3,4\n5,6\n"
    assert len(read(text)) == 3 and read(text).ambiguities[0].setting == "units_row"
    assert len(read(text, units_row=False)) == 4


def test_cells_get_their_natural_types():
    frame = read(
        "ok,sex,code,treatment,cover,depth\nTRUE,F,007,None,10%,6.5 m\nfalse,F,010,NPK,2.5%,7 m\nTrue,F,123,-,0%,8 m\n"
    ).frame
    assert frame.to_dict("list") == {
        "ok": [1, 0, 1],
        "sex": ["F", "F", "F"],
        "code": ["007", "010", "123"],
        "treatment": ["None", "NPK", "-"],
        "cover": [10, 2.5, 0],
        "depth": [6.5, 7, 8],
    }


def test_declared_codes_are_missing_however_they_are_spelt():
    frame = read("a,b\n-9999.0,x\n2,unknown\n-9999,y\n", missing=(-9999, "Unknown")).frame
    assert frame.isna().to_numpy().tolist() == [[True, False], [False, True], [True, False]]


def test_names_are_found_whatever_their_case_and_spaces():
    table = read(" Soil  pH ,ZINC,a,a\n1,2,3,4\n5,6,7,8\n")
    assert (table.find("soil ph"), table.find("zinc"), table.columns[2:]) == ("Soil pH", "ZINC", ("a", "a_2"))
    assert "More than one column" in table.warnings[0]
    with pytest.raises(InputError, match="Did you mean 'ZINC'"):
        table.find("zink")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("a,b,c\n1,2,3\n4,6\n7,8,9\n", "fewer values than column names in row 3"),
        ('a,b\n1,"x\n2,y\n3,z"\n4,w\n', "row 2 runs over 3 lines"),
        ("a,b\n1,clay\n2,clay \n", "spaces around them were merged: 'clay'"),
    ],
)
def test_what_may_have_lost_something_is_pointed_out(text, warning):
    assert warning in " ".join(read(text).warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "more values than column names in row 3"),
        ('a,b\n1,2\n3,"4\n5,6\n', "row 3 never ends"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "a picture"),
        (bytes(range(256)), "not a table"),
        (b"%PDF-1.7", "PDF"),
        (gzip.compress(TIDY.encode())[:-20], "damaged"),
    ],
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_path_that_is_no_file_is_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="cannot be opened"):
            read_table(path)


@pytest.mark.parametrize("options", [{"encoding": "klingon"}, {"encoding": "zlib"}, {"delimiter": "ab"}])
def test_bad_settings_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        ReadOptions(**options)


def test_a_plain_csv_needs_no_geodata_library():
    script = f"""
import sys
from r2d2core.model.data.build import ModelSpec, build_design
from r2d2core.tables.reading import read_table
from r2d2core.model.data.roles import guess_roles
table = read_table({str(SAMPLES["reef"].path)!r})
build_design(table, ModelSpec(**guess_roles(table)))
print(sorted({{"geopandas", "pyproj", "pyogrio", "shapely", "rdata", "defusedxml"}} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
