"""A response computed from other columns, and the columns that the guess leaves out. All data are simulated."""

import numpy as np
import pytest

from r2d2core.model.data.build import build_design
from r2d2core.model.data.identities import identity_in_model
from r2d2core.model.data.roles import explained_guess
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame, simulated_spec


def survey(adjustment=0.0):
    """A percentage beside its count and its trials, under names that say nothing."""
    frame = simulated_frame(80, family="binomial").rename(columns={"y": "Pf", "size": "Ex"})
    factor = 1 + adjustment * np.random.default_rng(0).random(80)
    return frame.assign(y=(100 * factor * frame["Pf"] / frame["Ex"]).round(2))


@pytest.mark.parametrize("adjustment", [0, 0.06])
def test_a_percentage_is_never_guessed_from_its_parts_and_the_binomial_is_suggested(adjustment):
    table = read_table(frame := survey(adjustment))
    roles, why = explained_guess(table)
    assert (roles["response"], roles["covariates"]) == ("y", ("x1", "x2"))
    assert why["Pf"] == why["Ex"] == "'y' is almost exactly 100 × 'Pf' / 'Ex'"
    (warning,) = build_design(table, simulated_spec(frame)).warnings
    assert "the response to 'Pf', the family to 'binomial' and the trials to 'Ex'" in warning
    (warning,) = build_design(table, simulated_spec(frame, covariates=["x1", "Pf", "Ex"])).warnings
    assert "Take 'Pf' and 'Ex' out of the covariates" in warning


def test_a_count_over_what_is_expected_suggests_the_poisson():
    frame = survey().assign(Ex=lambda frame: frame["Ex"] / 2.3, y=lambda frame: frame["Pf"] / frame["Ex"])
    identity = identity_in_model(read_table(frame), simulated_spec(frame))
    assert identity.remedy.changes == {"response": "Pf", "family": "poisson", "exposure": "Ex"}


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("100 - x1 - x3", "a weighted sum of 'x1' and 'x3'"),
        ("x1 * x2 / 2", "0.5 × 'x1' × 'x2'"),
        ("x3 / x2", "'x3' / 'x2'"),
    ],
)
def test_other_formulas_matter_only_among_the_covariates(formula, words):
    frame = simulated_frame(40, 3).eval(f"y = {formula}")
    table = read_table(frame)
    assert identity_in_model(table, simulated_spec(frame)).clause == f"'y' is exactly {words}"
    assert identity_in_model(table, simulated_spec(frame, covariates=["x1"])) is None


def test_a_close_regression_is_no_identity():
    frame = simulated_frame(40, 3).eval("y = x1 + x2 + 0.05 * y")
    assert identity_in_model(read_table(frame), simulated_spec(frame)) is None


def test_every_column_has_a_role_or_a_reason():
    frame = (
        simulated_frame(40)
        .eval("lower = x1 + 20")
        .assign(year=np.arange(40) % 3, plate=1, ph=[None, *range(39, 0, -1)])
    )
    roles, why = explained_guess(read_table(frame))
    assert why == {
        "lower": "it adds almost nothing to 'x1'",
        "year": "it is named like a date or time",
        "plate": "it is constant",
        "ph": "its gaps would cost 1 row",
    }
    assert {roles["response"], *roles["coords"], *roles["covariates"], *why} == set(frame)


def test_presence_is_no_covariate_of_the_amount_and_observed_goes_with_expected():
    frame = simulated_frame(60, 1).drop(columns="y")
    amounts = np.maximum(np.arange(60) % 7 - 2, 0)
    roles, why = explained_guess(read_table(frame.assign(density=1.5 * amounts, present=np.sign(amounts))))
    assert (roles["response"], roles["covariates"]) == ("density", ("x1",))
    assert "is above 0" in why["present"]
    roles, _ = explained_guess(read_table(frame.assign(observed=amounts, expected=np.linspace(1, 3, 60))))
    assert (roles["response"], roles["family"], roles["exposure"]) == ("observed", "poisson", "expected")
