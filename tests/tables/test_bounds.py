"""Cells that are bounds, in the spellings that laboratories use."""

import numpy as np
import pandas as pd
import pytest

from r2d2core.tables.bounds import read_bounded
from r2d2core.tables.reading import read_table


def bounded(tmp_path, cells, beside="1", delimiter=";"):
    path = tmp_path / "lab.csv"
    path.write_text("\n".join([f"other{delimiter}lead", *(f"{beside}{delimiter}{cell}" for cell in cells)]), "utf-8")
    return read_bounded(read_table(path), "lead")


@pytest.mark.parametrize("measured", [1, 9], ids=["mostly bounds", "mostly numbers"])
@pytest.mark.parametrize(
    "value, cell, limit, side",
    [
        ("2.25", "<0.5", 0.5, -1),
        ("2,25", "< 0,5", 0.5, -1),
        ("2.25", "≤.5", 0.5, -1),
        ("2.25", "<= 5e-3", 0.005, -1),
        ("2.25", "ND (<0.5)", 0.5, -1),
        ("2.25", "<−3", -3, -1),
        ("2.25", ">2000", 2000, 1),
        ("2,25", "≥ 2 000", 2000, 1),
        ("2.25 mg/kg", "<0.5 mg/kg", 0.5, -1),
    ],
)
def test_a_bound_gives_its_limit_and_side(tmp_path, value, cell, limit, side, measured):
    found = bounded(tmp_path, [*[value] * measured, cell, cell, "NA"])
    np.testing.assert_array_equal(found.numbers.values, [*[2.25] * measured, limit, limit, np.nan])
    assert found.side.tolist() == [*[0] * measured, side, side, 0]
    assert found.numbers.missing[-1] and not found.bare.any() and not found.doubts


@pytest.mark.parametrize("cell", ["ND", "n.d.", "<LOD", "< loq", "BDL", "not detected"])
def test_a_word_is_below_a_limit_that_it_does_not_give(tmp_path, cell):
    found = bounded(tmp_path, ["1.5", cell, "<2"])
    assert found.bare.tolist() == [False, True, False] and found.side.tolist() == [0, -1, -1]
    np.testing.assert_array_equal(found.numbers.values, [1.5, np.nan, 2])


@pytest.mark.parametrize("cell", ["<", "<1-2", "about 3", "trace", "<<1", "<1e999"])
def test_anything_else_stays_unreadable(tmp_path, cell):
    assert bounded(tmp_path, ["1.5", "2.5", cell]).numbers.unreadable.tolist() == [False, False, True]


def test_a_limit_that_can_be_read_two_ways_follows_the_file_or_is_doubted(tmp_path):
    cells = ["12", "15", "17", ">2,000"]
    assert bounded(tmp_path, cells, beside="3,5").numbers.values[-1] == 2
    alone = bounded(tmp_path, cells)
    assert alone.numbers.values[-1] == 2000 and "could mean 2.000" in alone.doubts[0]


def test_a_data_frame_may_mix_numbers_and_bounds():
    found = read_bounded(read_table(pd.DataFrame({"lead": [1.234, "<0.5", "<0.5", None, "<1"]})), "lead")
    np.testing.assert_array_equal(found.numbers.values, [1.234, 0.5, 0.5, np.nan, 1])
