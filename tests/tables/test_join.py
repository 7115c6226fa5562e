"""Joining polygons to a table by a key."""

import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.tables.join import join_regions
from r2d2core.tables.reading import read_table
from tests.factories import grid_regions

GRID = grid_regions(4, 3)


def test_keys_match_without_their_leading_zeros():
    regions = read_table(GRID.assign(region=[f"{number:05}" for number in range(12)]))
    joined = join_regions(read_table(pd.DataFrame({"region": [11, 3]})), regions, "region")
    assert list(joined.geometry) == list(GRID.geometry[[11, 3]])


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        (GRID.assign(region="r1"), "More than one polygon"),
        (GRID, "No 'region'.*matches"),
        (GRID[["region"]], "no polygons"),
    ],
)
def test_a_join_that_cannot_work_is_named(regions, message):
    with pytest.raises(InputError, match=message):
        join_regions(read_table(pd.DataFrame({"region": ["a", "b"]})), read_table(regions), "region")
