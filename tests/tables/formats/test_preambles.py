"""Text that opens with something other than its names: GSLIB, RDB and long notes."""

import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table

FRAME = pd.DataFrame({"east": [at + 0.5 for at in range(30)], "north": range(30, 60), "depth": 1.5, "grade": range(30)})
NAMES, *ROWS = FRAME.to_csv(index=False, sep="\t", lineterminator="\n").splitlines(keepends=True)
BODY = "".join(ROWS)
WIDTHS = "16n\t16n\t8n\t8s\n"


def same(text, **options):
    table = read_table(text.encode(), ReadOptions(**options))
    pd.testing.assert_frame_equal(table.frame, FRAME, check_column_type=False)
    assert not table.warnings and not table.ambiguities
    return table


@pytest.mark.parametrize(
    "opening, body",
    [
        ("Holes, north block\n4\neast\nnorth\ndepth\ngrade\n", BODY.replace("\t", "   ")),
        ("\n 4 30 1 1\neast      feet\nnorth     feet\ndepth\ngrade     ppm\n", BODY),
        ("1999\r\n4\r\neast\r\nnorth\r\ndepth\r\ngrade\r\n", BODY.replace("1.5\t", "1.5D+00\t").replace("\t", ",")),
        ("Wrapped\n4\neast\nnorth\ndepth\ngrade\n", BODY.replace("\t1.5\t", "\n1.5 ")),
    ],
    ids=["plain", "units", "fortran", "wrapped"],
)
def test_gslib(opening, body):
    assert same(opening + body).rows[0] == 7


def test_gslib_gaps_and_short_rows():
    assert read_table(b"t\n2\na\nb\n1 1.0E+31\n2 3\n4 -1e21\n").frame["b"].isna().tolist() == [True, False, True]
    with pytest.raises(InputError, match="names 2 columns.*row 6"):
        read_table(b"t\n2\na\nb\n1 2\n3\n4 5\n")


def test_rdb_of_one_site_or_several():
    opening = '#  000, gauge, "left bank\n' * 300 + NAMES + WIDTHS
    assert same(opening + BODY).rows[0] == 303
    same(opening + "".join(ROWS[:9]) + opening + "".join(ROWS[9:]))
    with pytest.raises(InputError, match="another table.*row 333"):
        read_table((opening + BODY + NAMES.replace("grade", "flow") + WIDTHS + BODY).encode())


@pytest.mark.parametrize("length", [3, 40, 150, 5000])
@pytest.mark.parametrize("mark", "\t,")
@pytest.mark.parametrize("line", ['# 1, 2, "a, 4\n', "#\t1\t2\t3\n", "Measured by hand, as is usual\n", "Gauge,12\n"])
def test_a_preamble_may_be_any_length(line, mark, length):
    text = line * length + (NAMES + BODY).replace("\t", mark)
    assert same(text).rows[0] == length + 2
    same(text, header_row=length + 1)


def test_sparse_first_rows_are_no_preamble():
    for early in ("a,b,,\n", "a,1\n"):
        assert len(read_table(("site,kind,x,y\n" + early * 300 + "a,2,1,2\n" * 30).encode())) == 330


def test_a_first_table_is_not_skipped_without_a_word():
    table = read_table(("a\tb\n" + "1\t2\n" * 30 + NAMES + BODY).encode())
    assert "skipped as notes" in table.ambiguities[0].message
