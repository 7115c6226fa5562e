"""`r2d2 prior`, and the same from Python."""

import pandas as pd
import pytest

import r2d2core
from r2d2core.cli import main
from tests.factories import simulated_frame

MODEL = ["--coords", "east", "north", "--covariate", "x1", "--covariate", "x2", "--draws", "2000"]


@pytest.fixture
def prior(tmp_path):
    def run(*flags, frame=None, out="out"):
        (simulated_frame(30) if frame is None else frame).to_csv(tmp_path / "data.csv", index=False)
        return main(["prior", str(tmp_path / "data.csv"), *MODEL, *flags, "--out", str(tmp_path / out)])

    return run


def test_the_command_writes_what_python_returns(prior, tmp_path):
    assert prior("--response", "y", "--a", "4", "--b", "4", "--seed", "7") == 0
    model = {"response": "y", "coords": ("east", "north"), "covariates": ["x1", "x2"], "a": 4, "b": 4}
    found = r2d2core.simulate_prior(simulated_frame(30), **model, draws=2000, seed=7)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/prior_draws.csv"), found.draws)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/prior_table.csv"), found.table)
    assert not found.draws.equals(r2d2core.simulate_prior(simulated_frame(30), **model, draws=2000, seed=8).draws)


def test_the_response_can_be_anything_or_absent(prior, tmp_path):
    frame = simulated_frame(30)
    assert prior("--response", "y", out="a") == 0
    assert prior("--response", "y", frame=frame.assign(y=1e6 * frame.x1), out="b") == 0
    assert prior(frame=frame.drop(columns="y"), out="c") == 0
    assert len({(tmp_path / out / "prior_draws.csv").read_bytes() for out in "abc"}) == 1
    found = r2d2core.simulate_prior(frame, coords=("east", "north"), covariates=["x1", "x2"], draws=2000)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "c/prior_draws.csv"), found.draws)


def test_infinite_moments_are_written_as_such_and_explained(prior, tmp_path, capsys):
    assert prior() == 0
    assert (pd.read_csv(tmp_path / "out/prior_table.csv").mean_w == float("inf")).all()
    assert "infinite because b = 1" in capsys.readouterr().out


def test_an_interval_gives_the_shapes_and_a_large_gap_is_a_warning(prior, capsys):
    assert prior("--r2-between", "0.4", "0.6") == 0
    printed = capsys.readouterr()
    assert "--a 33.3" in printed.out and "between 0.40 and 0.60" in printed.out
    assert "exact construction" in printed.err


@pytest.mark.parametrize(
    "flags, message",
    [
        (["--draws", "0"], "whole number"),
        (["--r2-between", "0.6", "0.4"], "rising"),
        (["--r2-between", "0.4", "0.6", "--prior", "vague"], "Only the R2D2 prior"),
        (["--covariate", "x9"], "x9"),
    ],
)
def test_bad_input_writes_nothing(prior, tmp_path, capsys, flags, message):
    assert prior(*flags) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_earlier_output_is_replaced_only_on_request(prior):
    assert [prior(), prior(), prior("--overwrite")] == [0, 2, 0]
