"""The study of substitution, at a size that shows its direction."""

import pandas as pd

from r2d2core.cli import main


def test_a_censored_fit_finds_the_slope_that_substitution_misses(tmp_path, capsys):
    assert main(["censoring", "--replicates", "3", "--draws", "100", "--cores", "1", "--out", str(tmp_path / "s")]) == 0
    assert "Simulated data" in capsys.readouterr().out
    fits = pd.read_csv(tmp_path / "s" / "fits.csv")
    in_sds = ((fits["median"] - 1) / (fits["high"] - fits["low"]) * 3.92).groupby(fits["method"]).sum() / 3**0.5
    assert abs(in_sds["censored"]) < 4.5 < -in_sds["limit"]
