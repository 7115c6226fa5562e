"""Effect plots against the truth behind simulated data, and against least squares."""

import numpy as np
import pandas as pd
import pytest

import r2d2core
from r2d2core.cli import main
from r2d2core.present.plots.effects import effect_chart
from r2d2core.present.sentences.curves import clear_turns
from r2d2core.results.effects.curves import Effects
from r2d2core.results.effects.suggestions import suggested_smooths

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"kernel": "none", "chains": 2, "draws": 200, "cores": 1, "seed": 1}


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    a, b, k = rng.lognormal(3, 0.7, 300), rng.uniform(0, 10, 300), rng.choice(["dry", "wet"], 300, p=[0.6, 0.4])
    line = 1 + 0.8 * np.log(a) + (k == "wet") * (0.5 - 0.2 * b) + 0.1 * b
    hump = 2 * np.exp(-np.square(b - 4) / 8)
    noise, size = 0.2 * rng.standard_normal(300), rng.integers(1, 9, 300)
    columns = {"y": np.exp(line + noise), "humped": hump + noise, "count": rng.poisson(size * np.exp(0.3 * b - 2))}
    return pd.DataFrame({"a": a, "b": b, "k": k, "size": size, **columns})


@pytest.fixture(scope="module")
def crossed(frame):
    return r2d2core.fit(frame, formula="log(y) ~ log(a) + b*k", **QUICK)


def test_curves_bands_and_partial_residuals_are_those_of_least_squares(frame, crossed):
    def columns(a, b, k):
        return np.column_stack(np.broadcast_arrays(1, np.log(a), b, k == "wet", b * (k == "wet")))

    x = columns(frame.a, frame.b, frame.k)
    beta, (squares,), *_ = np.linalg.lstsq(x, np.log(frame.y))
    table = crossed.effects().table
    of_a, of_b = table[table.covariate == "a"], table[table.covariate == "b"]
    assert set(of_b.by_value) == {"dry", "wet"}
    for rows, at in (
        (of_a, columns(of_a.value, frame.b.median(), "dry")),
        (of_b, columns(frame.a.median(), of_b.value, of_b.by_value)),
    ):
        sd = np.sqrt(squares / 295 * np.einsum("ij,jk,ik->i", at, np.linalg.inv(x.T @ x), at))
        # With 400 draws a median has a standard error of 0.06 sd, and an end 0.13 sd. The prior shrinks a little.
        assert np.abs((np.log(rows["median"]) - at @ beta) / sd).max() < 0.4
        assert np.abs(np.log(rows["q97.5"] / rows["q2.5"]) / sd - 3.92).max() < 0.9
    partial = crossed.effects().residuals.query("covariate == 'a'").partial_residual
    expected = np.log(frame.y) - x @ beta + columns(frame.a, frame.b.median(), "dry") @ beta
    np.testing.assert_allclose(np.log(partial), expected, atol=0.02)
    assert suggested_smooths(crossed.posterior) == {}


def test_counts_are_drawn_as_rates(frame):
    fit = r2d2core.fit(frame, formula="count ~ b", family="poisson", exposure="size", **QUICK)
    effect = Effects(fit.posterior).of("b")
    (curve,) = effect.curves
    logs = np.log(curve.response)
    assert np.abs((logs.mean(0) - (0.3 * curve.x - 2)) / logs.std(0)).max() < 4.5
    np.testing.assert_allclose(effect.residuals, frame["count"] / frame["size"], rtol=0.02)
    assert effect_chart(effect).y.label == "rate of count"
    assert suggested_smooths(fit.posterior) == {}


def test_a_bend_is_noticed_and_its_curve_is_told_in_words(frame):
    straight = r2d2core.fit(frame, formula="humped ~ log(a) + b", **QUICK)
    ((name, remedy),) = suggested_smooths(straight.posterior).items()
    assert (name, "s(b)" in remedy.warning) == ("b", True)

    curved = r2d2core.fit(frame, straight.spec.replace(**remedy.changes), **QUICK)
    sentence = curved.effects().sentences[0]
    assert "humped rises from about" in sentence
    assert ", then falls to" in sentence
    assert float(sentence.split(" near ")[1].split(",")[0]) == pytest.approx(4, abs=0.6)
    assert not any("b is higher" in each or "bend" in each for each in curved.effects().sentences)


def test_only_clear_turns_are_told():
    x, noise = np.linspace(0, 1, 21), 0.1 * np.random.default_rng(0).standard_normal((2000, 21))
    assert clear_turns(noise) == []
    assert clear_turns(3 * x + 0.1 * np.sin(40 * x) + noise) == [0, 20]
    assert clear_turns(-20 * np.abs(x - 0.5) + noise) == [0, 10, 20]


def test_the_command_saves_what_python_gives(crossed, tmp_path, capsys):
    crossed.save(run := tmp_path / "run")
    assert main(["effects", str(run), "--out", str(tmp_path / "e.csv"), "--residuals", str(tmp_path / "r.csv")]) == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "e.csv")["median"], crossed.effects().table["median"], rtol=1e-5)
    assert len(pd.read_csv(tmp_path / "r.csv")) == 3 * 300
    assert main(["effects", str(run), "--out", str(tmp_path / "e.svg")]) == 0
    assert "k = wet" in (tmp_path / "e.svg").read_text()
    assert main(["effects", str(run), "--out", str(tmp_path / "e.pdf")]) == 2
    assert ".csv, .png or .svg" in capsys.readouterr().err
