"""The second tutorial's commands, taken from the page and run in order, give what the page says."""

import json
import re

import geopandas
import numpy as np
import pandas as pd
import pytest

from r2d2core.model.samples import SAMPLES
from tests.chance import LIMIT
from tests.docs.manual import ROOT, code, run_commands, text

PAGE = ROOT / "docs/tutorial-index.md"
ERROR = LIMIT * np.sqrt(2 / 1000)
"""In posterior sds, of a mean: two runs of 1,000 draws are compared. A median's is 1.25 times that, a tail's 2.7."""


def test_the_tutorial_runs_and_gives_the_figures_that_it_quotes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_commands(PAGE, fit=["--target-ess", "400"])  # That halves the fit, and still keeps 1,000 draws.
    assert "Converged" in capsys.readouterr().out

    index = pd.read_csv("index.csv").set_index(["name", "year"])
    truth = json.loads(SAMPLES["forage"].path.with_name("forage_simulated_truth.json").read_text())
    quoted = re.findall(
        r"^\| (\w+) \| (\d+) \| (\d+) \| (\d+) to (\d+) \| (\d+)", text(PAGE).replace(",", ""), re.MULTILINE
    )
    assert len(quoted) == 5
    for name, *figures in quoted:
        year, median, low, high, true = map(int, figures)
        row = index.loc[name, year]
        assert true == truth["tonnes"][name][truth["years"].index(year)]
        for figure, column, factor in ((median, "median", 1.25), (low, "q2.5", 2.7), (high, "q97.5", 2.7)):
            allowed = (50 + factor * ERROR * row["total_sd"]) / row["total_median"]
            assert np.log(row[f"total_{column}"] / figure) == pytest.approx(0, abs=allowed), (name, year, column)
    assert index["flags"].isna().all()
    assert (index.xs(2022, level="year")["p_higher"] < 0.01 + LIMIT * np.sqrt(0.01 / 1000)).all()
    assert index.xs(2024, level="year")["p_higher"].between(0.1, 0.9).all()
    plots = geopandas.read_file("plots.gpkg")
    assert len(plots) == 10 and (plots["gain"] > plots["random_mean"]).all()

    (example,) = code(PAGE, "python")
    with pytest.warns(UserWarning, match="outside the fitted range"):
        exec(example, names := {})
    assert len(names["index"].table) == 6
