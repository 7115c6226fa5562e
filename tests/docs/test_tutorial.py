"""The tutorial's commands, taken from the page and run in order, give what the page says."""

import re

import numpy as np
import pytest
import rasterio

import r2d2core
from tests.chance import LIMIT
from tests.docs.manual import ROOT, code, run_commands, text

PAGE = ROOT / "docs/tutorial.md"


def test_the_tutorial_runs_and_gives_the_figures_that_it_quotes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_commands(PAGE)
    printed = " ".join("".join(capsys.readouterr()).split())
    for expected in (
        "--a 5.67",
        "--b 2.73",
        "The exact construction matches",
        "Converged",
        "can be trusted",
        "17 rows",
    ):
        assert expected in printed

    fit = r2d2core.load("zinc")
    quoted = re.findall(r"^\| `(\S+)` \| (\S+) \| (\S+) to (\S+) \|", text(PAGE), re.MULTILINE)
    assert len(quoted) == 5
    for name, *figures in quoted:
        effective = fit.summary.loc[name, ["ess_bulk", "ess_tail"]].min()
        for figure, level in zip(figures, (0.5, 0.025, 0.975), strict=True):
            # The page's figure has two digits, and it is one run's: two runs of the same length are compared.
            value, error = float(figure.replace(",", "")), LIMIT * np.sqrt(2 * level * (1 - level) / effective)
            rounding = 10 ** (np.floor(np.log10(abs(value))) - 1) / 2
            assert np.mean(fit.draws[name] < value - rounding) < level + error, (name, figure)
            assert np.mean(fit.draws[name] < value + rounding) > level - error, (name, figure)

    with rasterio.open("zinc.tif") as raster:
        chance = raster.read(raster.descriptions.index("p_exceed") + 1)
    assert np.mean(chance[np.isfinite(chance)] > 0.9) == pytest.approx(1 / 8, abs=0.02)
    assert "Blocked cross-validation" in text(tmp_path / "report.html")

    (example,) = code(PAGE, "python")
    exec(example, names := {})
    assert names["fit"].spec == fit.spec
