"""A formula through the whole product."""

import json

import numpy as np
import pandas as pd
import pytest

import r2d2core
from r2d2core.cli import main
from r2d2core.present.sentences.findings import findings
from tests.factories import grid_regions, simulated_frame

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"chains": 1, "draws": 40, "warmup": 10, "cores": 1}
COORDS = ("east", "north")
SLOPES = {"g1": -1.0, "g2": -0.3, "g3": 0.3, "g4": 1.0}


@pytest.fixture(scope="module")
def frame():
    rng, frame = np.random.default_rng(0), simulated_frame(120, 0, levels=4)
    z, a, b, x = rng.uniform(0, 6, 120), rng.normal(5, 1, 120), rng.normal(-3, 2, 120), rng.normal(10, 2, 120)
    signal = 1 + 2 * np.sin(z) + 0.5 * a - b + 0.4 * a * b + frame["group"].map(SLOPES) * x
    return frame.assign(y=signal + 0.1 * rng.standard_normal(120), a=a, b=b, x=x, **{"soil depth": z})


@pytest.fixture(scope="module")
def fit(frame):
    return r2d2core.fit(frame, formula="y ~ s(`soil depth`) + a*b + (x|group)", coords=COORDS, **QUICK | {"draws": 200})


def test_the_curve_the_interaction_and_the_slopes_are_recovered(fit, frame):
    for name, true in {"beta[a]": 0.5, "beta[b]": -1, "beta[a:b]": 0.4}.items():
        row = fit.summary.loc[name]
        assert abs(row["mean"] - true) < 4.5 * row["sd"] < abs(true)
    assert {"phi[smooth:soil depth]", "phi[slope:x|group]"} <= set(fit.summary.index)
    slopes = fit.groups.query("group == 'slope:x|group'")["mean"]
    np.testing.assert_allclose(slopes - slopes.mean(), list(SLOPES.values()), atol=0.06)
    z = np.linspace(0.3, 5.7, 12)
    curve = fit.predict(frame.iloc[[0] * 12].assign(**{"soil depth": z})).table["mean"]
    np.testing.assert_allclose(curve - curve.mean(), 2 * (np.sin(z) - np.sin(z).mean()), atol=0.15)


def test_the_findings_tell_an_effect_at_the_average_of_what_it_interacts_with(fit, frame):
    (told,) = [each for each in findings(fit.posterior) if each.startswith("Where a is higher by 1, at the average b")]
    assert float(told.split("y is lower by ")[1].split()[0]) == pytest.approx(-0.5 - 0.4 * frame["b"].mean(), abs=0.06)
    assert any("through the interaction a:b" in each for each in findings(fit.posterior))


def test_a_new_group_is_less_sure_far_from_the_average(fit, frame):
    rows = frame.iloc[[0] * 4].assign(group=["g1", "g1", "new", "new"], x=[frame["x"].mean(), 30] * 2)
    near, far, new_near, new_far = fit.predict(rows).table["sd"]
    assert max(near, far) < new_near < new_far / 1.5


def test_a_saved_run_predicts_one_row_as_among_many(fit, frame, tmp_path):
    fit.save(tmp_path / "run")
    again, shown = r2d2core.load(tmp_path / "run"), ["mean", "sd", "q2.5"]
    pd.testing.assert_frame_equal(again.summary, fit.summary)
    many, one = fit.predict(frame.head(9)).table[shown], again.predict(frame.iloc[[7]]).table[shown]
    np.testing.assert_allclose(one, many.iloc[[7]], rtol=1e-6)


def test_checks_comparison_and_the_report(frame, tmp_path):
    few = frame.head(50).assign(y=lambda rows: np.sin(rows["soil depth"]) * 3 + 0.2 * rows["a"] * rows["b"])
    curved, straight = (
        r2d2core.fit(few, formula=f"y ~ {depth} + a*b + (x|group)", kernel="none", **QUICK)
        for depth in ("s(`soil depth`)", "`soil depth`")
    )
    scores = r2d2core.compare({"curved": curved, "straight": straight}, folds=2, cores=1).scores
    assert set(scores["against"]) == {"curved"} and scores["method"].nunique() == 2
    curved.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "spline of soil depth with 10 knots" in page and "(x|group)" in page


@pytest.mark.parametrize(
    "family, choices",
    [
        ("gaussian", {"solver": "vecchia", "construction": "exact", "allocation": "separate"}),
        ("gaussian", {"sampler": "gibbs"}),
        ("gaussian", {"prior": "pc"}),
        ("binomial", {"family": "binomial", "trials": "size"}),
    ],
)
def test_other_solvers_samplers_priors_and_families(family, choices):
    frame = simulated_frame(30, levels=3, family=family)
    fit = r2d2core.fit(frame, formula="y ~ s(x1) + (x2|group)", coords=COORDS, **QUICK | choices)
    assert np.isfinite(fit.draws[["phi[smooth:x1]", "phi[slope:x2|group]"]]).all(axis=None)
    assert np.corrcoef(fit.predict(frame).table["mean"], frame["y"])[0, 1] > 0.5


def test_regions_and_the_prior_alone():
    shown = r2d2core.simulate_prior(grid_regions(), formula="~ s(x1)", kernel="leroux", solver="sparse", draws=100)
    assert "phi[smooth:x1]" in shown.draws


def test_the_flags_and_their_formula_write_the_same_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    simulated_frame(25, levels=3).to_csv("sites.csv", index=False)
    start = ["fit", "sites.csv", "--coords", *COORDS, *(f"--{name}={value}" for name, value in QUICK.items())]
    flags = ["--response", "y", "--covariate", "x1", "--smooth", "x2", "--group", "group"]
    assert main([*start, *flags, "--out", "flags"]) == 0
    assert main([*start, "--formula", "y ~ x1 + s(x2) + (1|group)", "--out", "formula"]) == 0
    assert (tmp_path / "flags/draws.csv").read_bytes() == (tmp_path / "formula/draws.csv").read_bytes()
    assert json.loads((tmp_path / "formula/spec.json").read_text())["smooth"] == ["x2"]
    assert main([*start, "--formula", "y ~ x1 +* x2", "--out", "bad"]) == 2
    assert "    y ~ x1 +* x2\n            ^" in capsys.readouterr().err
