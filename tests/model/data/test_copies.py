"""Rows that were entered twice."""

import numpy as np
import pandas as pd

from r2d2core.model.data.build import build_design
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame

FRAME = simulated_frame(40, 1)


def copies_named(frames, **settings):
    spec = ModelSpec(response="y", coords=("east", "north"), covariates="x1", **settings)
    design = build_design(read_table(pd.concat(frames, ignore_index=True)), spec)
    return [warning for warning in design.warnings if "copies" in warning]


def test_copied_rows_are_named():
    (warning,) = copies_named([FRAME, FRAME[:3]])
    assert "rows 41, 42 and 43" in warning


def test_replicates_that_agree_by_chance_are_not():
    assert not copies_named([FRAME, FRAME[:3], FRAME[3:20].assign(y=FRAME["y"] + 0.1)])
    presence = FRAME.assign(y=np.arange(40) % 2)
    assert not copies_named([presence, presence], family="binomial")
    assert not copies_named([FRAME.assign(year=year) for year in (2001, 2002, 2003)], time="year")
