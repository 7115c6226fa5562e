"""A quick calibration of every scenario, and proof that a wrong sampler fails it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from r2d2core.cli import main
from r2d2core.priors.r2d2_density import R2D2Prior
from r2d2core.results.fitting import run_fit
from r2d2core.studies.calibration import DRAWS, Calibration, rank_truth, run_calibration, uniformity_p_value
from r2d2core.studies.options import CalibrationOptions
from r2d2core.studies.scenarios import SCENARIOS
from tests.chance import LEVEL
from tests.studies.ranks import passes

CORE = [name for name in SCENARIOS if name.startswith(("published-", "exact-"))]


def calibrate_together(names, replicates):
    """Ranks are uniform in every scenario, so those of several can be tested as one sample."""
    keys = [(name, number) for name in names for number in range(replicates)]
    rows = [("all", *ranked) for key in keys for ranked in rank_truth(CalibrationOptions(), key).items()]
    ranks = pd.DataFrame(rows, columns=["scenario", "quantity", "rank"])
    return Calibration(ranks[ranks.groupby("quantity")["rank"].transform("size") >= len(keys) / 2])


@pytest.mark.parametrize("construction", ["published", "exact"])
def test_both_allocations_with_and_without_groups_are_calibrated(construction):
    names = [name for name in CORE if name.startswith(construction)]
    assert len(names) == 4
    found = calibrate_together(names, 20)
    assert passes(found), found.tests


def test_the_other_gaussian_scenarios_are_calibrated():
    names = [name for name, scenario in SCENARIOS.items() if name not in CORE and scenario.spec.family == "gaussian"]
    found = calibrate_together(names, 3)
    assert passes(found), found.tests


def test_an_acceptance_ratio_with_a_stray_jacobian_fails(monkeypatch, tmp_path, capsys):
    right = R2D2Prior.log_density

    def wrong(self, log_sigma2, log_variances, moments):
        return right(self, log_sigma2, log_variances, moments) - log_variances.sum(-1) / 2

    monkeypatch.setattr(R2D2Prior, "log_density", wrong)
    flags = ["--scenario", "published-pooled", "--replicates", "50", "--cores", "1", "--out", str(tmp_path)]
    assert main(["calibrate", *flags]) == 1
    assert "Failed" in capsys.readouterr().out
    assert not pd.read_csv(tmp_path / "tests.csv").set_index("quantity").loc["w", "passed"]
    assert (tmp_path / "ranks.png").read_bytes().startswith(b"\x89PNG")


def test_a_sampler_that_ignores_the_data_fails_on_the_likelihood(monkeypatch):
    def fit_other_data(spec, design, settings):
        return run_fit(spec, replace(design, y=design.y[::-1].copy()), settings)

    monkeypatch.setattr("r2d2core.studies.calibration.run_fit", fit_other_data)
    found = run_calibration(scenario="no-space-fixed-shares", replicates=20, cores=1)
    assert not found.tests.set_index("quantity").loc["log_likelihood", "passed"]


def test_the_p_value_is_uniform_for_uniform_ranks_and_small_for_others():
    rng = np.random.default_rng(0)
    p_values = [uniformity_p_value(rng.integers(DRAWS + 1, size=150)) for _ in range(2000)]
    assert stats.kstest(p_values, "uniform").pvalue > LEVEL
    for shift, spread in ((0.4, 1), (0, 0.65), (0, 1.5)):
        ranks = (rng.normal(shift, spread, (500, DRAWS)) < rng.standard_normal((500, 1))).sum(axis=1)
        assert uniformity_p_value(ranks) < 1e-5


@pytest.mark.parametrize(("name", "matches"), [("exact-pooled", True), ("published-pooled", False)])
def test_simulated_r2_is_beta_under_the_exact_construction_only(name, matches):
    scenario, rng = SCENARIOS[name], np.random.default_rng(0)
    spec, design = scenario.spec.replace(a=20, b=10), scenario.draw_design(rng)
    r2 = [scenario.simulate(spec, design, rng).parameters["r2"] for _ in range(800)]
    assert (stats.kstest(r2, stats.beta(20, 10).cdf).pvalue > LEVEL) == matches


def test_scenarios_are_listed_and_an_unknown_one_is_refused(tmp_path, capsys):
    assert main(["calibrate", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == list(SCENARIOS)
    assert main(["calibrate", "--scenario", "nope", "--out", str(tmp_path / "out")]) == 2
    assert "no scenario 'nope'. Choose from: published-pooled" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
