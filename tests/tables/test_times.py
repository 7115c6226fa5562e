import datetime

import numpy as np
import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.tables.reading import read_table
from r2d2core.tables.times import TimeScale, looks_like_times, read_times, require_times


def table(cells, name="when"):
    return read_table(pd.DataFrame({name: cells, "y": range(len(cells))}))


def labels(cells, **settings):
    times = read_times(table(cells), "when", **settings)
    return times.scale.labels(require_times(table(cells), times, ~times.missing))


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-03-25", "2021/3/25", "25/03/2021", "3/25/2021", "25.3.2021", "25. 3. 2021", "25-Mar-21", "25MAR2021"),
        *("March 25th, 2021", "Thursday, 25 March 2021", "25. März 2021", "25 de marzo de 2021", "2021年3月25日"),
        *("2021-03-25T00:00:00Z", "3/25/21", 20210325, datetime.date(2021, 3, 25), pd.Timestamp("2021-03-25")),
    ],
)
def test_a_date_as_people_write_it(cell):
    assert labels([cell, None]) == ("2021-03-25",)


@pytest.mark.parametrize("cell", ["2021-03-25 14:30", "3/25/2021 2:30 PM", "2021-03-25T16:30:00.0+02:00"])
def test_a_clock_time(cell):
    assert labels([cell]) == ("2021-03-25 14:30",)


@pytest.mark.parametrize(
    ("cells", "unit", "gap"),
    [
        ([2003, 2005], "year", 2),
        ([0.5, 12], "unit", 11.5),
        (["2020-11", "2021-02"], "month", 3),
        (["Nov 2020", "02/2021"], "month", 3),
        ([202011, 202102], "month", 3),
        (["2020Q4", "2021 Q1"], "month", 3),
        (["2020-02-28", "2020-03-01"], "day", 2),
    ],
)
def test_gaps_are_in_the_unit_and_labels_read_back(cells, unit, gap):
    times = read_times(table(cells), "when")
    assert (times.scale.unit, np.diff(times.values)[0]) == (unit, gap)
    assert np.array_equal(times.scale.read(times.scale.labels(times.values)), times.values)


def test_one_cell_settles_the_order_for_all():
    times = read_times(table(["03/04/2021", "03/13/2021"]), "when")
    assert times.scale.labels(times.values) == ("2021-03-04", "2021-03-13")
    assert times.ambiguity is None


def test_a_possible_swap_is_said_and_the_setting_decides():
    cells = ["03/04/2021", "05/06/2021"]
    doubt = read_times(table(cells), "when").ambiguity
    assert "3 April 2021, but could mean 4 March 2021" in doubt.message
    assert doubt.setting == "date_order"
    assert labels(cells, order="mdy") == ("2021-03-04", "2021-05-06")
    assert read_times(table(cells), "when", "mdy").ambiguity is None


def test_new_rows_are_read_in_the_order_of_the_fit():
    assert labels(["03/04/2021"], scale=TimeScale("day", "mdy")) == ("2021-03-04",)
    with pytest.raises(InputError, match="month first"):
        labels(["25/04/2021"], scale=TimeScale("day", "mdy"))


@pytest.mark.parametrize("cell", ["2021-02-30", "spring", "2021", "2021-03", "Mar-21", "2021-03-01 25:00"])
def test_an_unreadable_date_is_refused_by_row(cell):
    with pytest.raises(InputError, match=f"'{cell}' in row 3"):
        labels(["2021-01-01", "2021-01-02", cell, "2021-01-04"])


def test_what_looks_like_times():
    assert looks_like_times(table(["1 May 2020", "2 May 2020"]), "when")
    assert looks_like_times(table([2001, 2002], "survey_year"), "survey_year")
    assert not looks_like_times(table([2001, 2002], "altitude"), "altitude")
    assert not looks_like_times(table(["plot 1", "plot 2"]), "when")
