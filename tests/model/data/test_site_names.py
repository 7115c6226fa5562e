"""The column that names the sites follows them into the results."""

import pandas as pd

import r2d2core
from r2d2core.model.data.build import build_design
from r2d2core.model.data.subset import subset_design
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame, simulated_spec

FRAME = simulated_frame(12, 1)
SPEC = simulated_spec(FRAME)
PLOTS = [f"plot {letter}" for letter in "lkjihgfedcba"]


def test_only_a_column_with_one_name_for_each_site_counts():
    twice = pd.concat([FRAME, FRAME]).assign(soil="clay", crossed=PLOTS + PLOTS[::-1], core=[*PLOTS, *"mnopqrstuvwx"])
    assert build_design(read_table(twice), SPEC).site_names is None
    design = build_design(read_table(twice.assign(plot=PLOTS * 2)), SPEC)
    assert design.site_names.name == "plot"
    assert list(subset_design(design, [13, 2]).site_names.labels) == ["plot k", "plot j"]


def test_the_names_reach_a_saved_run_and_its_files(tmp_path):
    frame = FRAME.assign(fitted=["=1+1", *PLOTS[1:]], y=FRAME["y"].mask(FRAME.index == 3))
    r2d2core.fit(frame, SPEC.replace(kernel="none"), chains=1, draws=10, cores=1).save(tmp_path / "run")
    expected = frame["fitted"].drop(3).tolist()
    assert r2d2core.load(tmp_path / "run").sites["fitted (column)"].tolist() == expected
    assert pd.read_csv(tmp_path / "run/sites.csv")["fitted (column)"].tolist() == ["'=1+1", *expected[1:]]
