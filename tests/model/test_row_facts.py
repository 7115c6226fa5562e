"""Weights, known errors and bounds: from the table to the design, and their likelihood."""

import pickle

import numpy as np
import pytest
from scipy import stats

from r2d2core import InputError
from r2d2core.model.data.build import build_design
from r2d2core.model.data.roles import guess_roles
from r2d2core.model.row_facts import RowFacts
from r2d2core.tables.reading import read_table
from tests.chance import LEVEL
from tests.factories import simulated_frame, simulated_spec

FRAME = simulated_frame(12, 1).assign(y=np.arange(1.0, 13), w=[1.0, 3] * 6, e=0.5, limit=0.25)


def design(cells=None, **settings):
    """`cells` has new values by column and position. Position 0 is row 1."""
    frame = FRAME.astype(object)
    for (column, position), value in (cells or {}).items():
        frame.loc[position, column] = value
    return build_design(read_table(frame), simulated_spec(FRAME, **settings))


def test_weights_are_scaled_to_an_average_noise_of_one_and_errors_to_the_working_scale():
    found = design(weights="w", error_sd="e")
    np.testing.assert_allclose(found.facts.relative, [1.5, 0.5] * 6)
    np.testing.assert_allclose(found.facts.known, 0.25 / FRAME["y"].var())
    assert design().facts is None


def test_a_weight_of_zero_leaves_its_row_out_and_says_so():
    found = design({("w", 3): 0}, weights="w")
    assert 4 not in found.rows and [gap.row for gap in found.left_out] == [4]
    assert any("weight of 0" in warning and "row 4" in warning for warning in found.warnings)


@pytest.mark.parametrize("limit", [0.25, "0,25", "limit"])
def test_each_bound_keeps_its_own_limit_under_a_transform(limit):
    cells = {("y", 0): "<0.5", ("y", 1): "ND", ("y", 11): ">20"}
    found = design(cells, censored=True, transform="log", detection_limit=limit)
    np.testing.assert_allclose(np.exp(found.response.to_modelled(found.y))[[0, 1, 2, 11]], [0.5, 0.25, 3, 20])
    assert found.facts.side.tolist() == [-1, -1, *[0] * 9, 1]


@pytest.mark.parametrize(
    "cells, settings, message",
    [
        ({("w", 2): -1}, {"weights": "w"}, "cannot be negative.*-1 in row 3"),
        ({("w", 2): 1e-12}, {"weights": "w"}, "too unequal.*row 3"),
        ({("w", 2): "heavy"}, {"weights": "w"}, "'heavy' in row 3"),
        ({("e", 4): -0.1}, {"error_sd": "e"}, "cannot be negative.*row 5"),
        ({("e", 4): 1e200}, {"error_sd": "e"}, "row 5, far beyond"),
        ({}, {"weights": "y"}, "is the response"),
        ({("y", 0): "<0.5"}, {}, "'<0.5' in row 1.*--censored"),
        ({("y", 0): "<1"}, {"family": "poisson"}, "Only the Gaussian family takes bounds"),
        ({("y", 0): "<LOD"}, {"censored": True}, "'<LOD' in row 1.*--detection-limit"),
        ({("y", 0): "ND", ("limit", 0): None}, {"censored": True, "detection_limit": "limit"}, "no limit there"),
        ({("y", 0): "<0"}, {"censored": True, "transform": "log"}, "above 0.*row 1"),
        ({("y", 0): "<1", ("e", 0): None}, {"censored": True, "error_sd": "e"}, "row 1.*would bias"),
        ({("y", row): f"<{row + 1}" for row in range(12)}, {"censored": True}, "Every value"),
        ({}, {"family": "poisson", "weights": "w"}, "Poisson family.*exposure"),
        ({}, {"family": "student", "censored": True}, "Choose the Gaussian family"),
        ({}, {"detection_limit": 1}, "Add --censored"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_row_and_a_remedy(cells, settings, message):
    with pytest.raises(InputError, match=message) as caught:
        design(cells, **settings)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_column_of_bounds_is_guessed_as_the_response_where_there_is_no_other():
    frame = FRAME[["east", "north"]].assign(lead=["<0.1", *map(str, range(3, 36, 3))])
    assert guess_roles(read_table(frame))["response"] == "lead"


@pytest.mark.parametrize("gap", [-40, -2, 0.5, 30])
def test_a_bound_has_the_truncated_normal_s_mass_moments_and_draws(gap):
    facts, y, sd = RowFacts(np.ones(2), np.zeros(2), np.array([-1, 1])), np.array([1.0, 1.0]), 2.0
    mean, variance = y + facts.side * gap * sd, np.full(2, sd**2)
    beyond = stats.truncnorm(-gap, np.inf)
    np.testing.assert_allclose(facts.log_likelihood(y, mean, variance), stats.norm.logsf(-gap))
    np.testing.assert_allclose(facts.residual(y, mean, variance), facts.side * sd * beyond.mean(), atol=1e-9)
    np.testing.assert_allclose(facts.precision(y, mean, variance), (1 - beyond.var()) / sd**2, atol=1e-6)
    drawn = facts.completed(y, np.tile(mean, (2000, 1)), variance, np.random.default_rng(0))
    assert stats.kstest((facts.side * (drawn - mean) / sd).ravel(), beyond.cdf).pvalue > LEVEL
