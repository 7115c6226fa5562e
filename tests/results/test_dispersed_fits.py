"""The families with a dispersion, from a table to the report."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import r2d2core
from r2d2core.model.families import FAMILIES
from r2d2core.priors.description import describe_priors
from r2d2core.results.comparison.likeness import same_observations
from r2d2core.results.prediction.mixtures import Normals, Observations
from tests.factories import simulated_frame

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")
ROWS = 80


def frame_of(family):
    frame, rng = simulated_frame(ROWS, 1).assign(effort=np.tile([1.0, 4.0], ROWS // 2)), np.random.default_rng(5)
    eta = 0.6 * frame["x1"].to_numpy()
    y = {
        "negative-binomial": lambda: rng.negative_binomial(1, 1 / (1 + 3 * frame["effort"] * np.exp(eta))),
        "tweedie": lambda: 1000 * rng.gamma(rng.poisson(np.sqrt(frame["effort"] * np.exp(eta)))),
        "beta": lambda: 100 * rng.beta(20 * special.expit(eta), 20 * special.expit(-eta)),
        "student": lambda: 500 + 40 * eta + 10 * rng.standard_t(4, ROWS) + 3000 * (np.arange(ROWS) == 7),
    }[family]()
    return frame.assign(y=y)


@cache
def fitted(family, data=None):
    settings = {"exposure": "effort"} if FAMILIES[family].size_setting else {}
    settings |= {"response": "y", "coords": ("east", "north"), "covariates": "x1", "kernel": "none"}
    return r2d2core.fit(frame_of(data or family), family=family, chains=2, draws=150, cores=1, **settings)


@cache
def checked(family, data=None):
    return fitted(family, data).check(folds=0)


@pytest.mark.parametrize("family", ["negative-binomial", "tweedie", "beta", "student"])
def test_predictions_are_in_the_users_units_and_the_residuals_are_normal(family):
    frame, new = frame_of(family), fitted(family).predict(frame_of(family)).table
    inside = (new["q2.5"] <= frame["y"]) & (frame["y"] <= new["q97.5"])
    assert inside.mean() > 0.95 - 4.5 * np.sqrt(0.95 * 0.05 / ROWS)
    assert new["mean"].mean() == pytest.approx(frame["y"].mean(), abs=4.5 * frame["y"].sem())
    assert stats.kstest(checked(family).loo.pointwise["quantile_residual"], "norm").pvalue > 1e-5


def test_poisson_on_clumped_counts_fails_its_checks_and_the_comparison():
    right, wrong = checked("negative-binomial"), checked("poisson", "negative-binomial")
    assert wrong.loo.pointwise["quantile_residual"].std() > 1.5
    assert any("too few zeros" in warning for warning in wrong.warnings)
    assert not any("zeros" in warning for warning in right.warnings)
    assert right.loo.pointwise["elpd"].sum() > wrong.loo.pointwise["elpd"].sum()
    assert same_observations(fitted("negative-binomial").posterior, fitted("poisson", "negative-binomial").posterior)


def test_a_probability_of_zero_is_never_compared_with_a_density():
    assert not same_observations(fitted("tweedie").posterior, fitted("gaussian", "tweedie").posterior)


def test_a_wild_value_does_not_move_the_slope_under_student_t():
    slope = fitted("student").summary.loc["beta[x1]"]
    assert abs(slope["median"] - 24) < 4.5 * slope["sd"] < 10
    new = fitted("student").predict(frame_of("student"), threshold=500).table
    assert np.all((new["p_exceed"] > 0.5) == (new["median"] > 500))
    assert np.all(np.abs(new["p_exceed"] - 0.5) < np.abs(new["signal_p_exceed"] - 0.5) + 0.04)


def test_percentages_are_said_to_be_so_and_stay_so_when_reopened(tmp_path):
    fit = fitted("beta")
    assert any("taken as percentages" in note for note in fit.notes)
    fit.save(tmp_path / "run")
    again = r2d2core.load(tmp_path / "run")
    assert again.spec.format == 2
    assert again.summary.equals(fit.summary)
    new = again.predict(frame_of("beta"), threshold=50).table
    np.testing.assert_allclose(new["expected_mean"], fit.sites["fitted"], rtol=0.01)
    assert new["p_exceed"][new["expected_q2.5"] > 50].min() > 0.95


def test_r2_is_named_and_defined_wherever_it_is_shown(tmp_path):
    fit, name = fitted("tweedie"), "Variance explained on the log scale (R²)"
    assert "s = log(1 + φ m^(p-2))" in describe_priors(fit.spec, fit.posterior.design)[name]
    draws, mean = fit.draws, frame_of("tweedie")["y"].mean()
    s = np.log1p(draws["dispersion"] * mean ** (draws["power"] - 2))
    explained = np.square(draws["beta_std[x1]"])
    np.testing.assert_allclose(draws["r2"], explained / (explained + s))
    reweighted = fit.reweight(a=1, b=3)
    assert name in reweighted.table.index
    assert reweighted.summary.loc["r2", "mean"] < fit.summary.loc["r2", "mean"]
    assert checked("tweedie").histogram["observed"][0] == ROWS * checked("tweedie").zeros["observed"][0] > 0
    fit.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in text for words in (name, "Tweedie regression", "Power (p)", "Nakagawa"))


def test_each_draw_keeps_its_own_dispersion_in_a_prediction():
    shapes, means = np.array([0.7, 30.0]), np.array([2.0, 9.0])
    normals = Normals(np.log(means)[:, None], np.zeros((2, 1)))
    new = Observations(normals, FAMILIES["gamma"].given(shapes[:, None, None]), np.array([3.0]))
    laws = stats.gamma(shapes, scale=3 * means / shapes)
    assert new.sd[0] == pytest.approx(np.sqrt(laws.var().mean() + laws.mean().var()))
    for level in (0.1, 0.3, 0.9):
        assert laws.cdf(new.quantile(level)[0]).mean() == pytest.approx(level, abs=4.5 * 0.5 / np.sqrt(4000))
