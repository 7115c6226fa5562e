"""Each family's expected response is the average of the values that it draws."""

from dataclasses import replace

import numpy as np
import pytest

from r2d2core.model.components import build_model
from r2d2core.model.data.build import build_design
from r2d2core.model.families import FAMILIES
from r2d2core.results.areas.expected import expected_response
from r2d2core.results.prediction.draws import Draws
from r2d2core.tables.reading import read_table
from tests.chance import LIMIT
from tests.factories import simulated_frame, simulated_spec

COUNT = 200_000
UNDONE = {"none": lambda y: y, "log": np.exp, "log1p": np.expm1, "sqrt": lambda y: np.square(y.clip(0))}
CASES = [{"family": name} for name in FAMILIES] + [{"transform": name} for name in list(UNDONE)[1:]]
CASES += [{"family": name, "overdispersion": True} for name in ("poisson", "binomial")]


@pytest.mark.parametrize("choices", CASES, ids=str)
def test_the_expected_response_is_the_mean_of_new_observations(choices):
    frame, rng = simulated_frame(20, 1), np.random.default_rng(0)
    frame["y"] = (
        np.arange(20) % 2 if FAMILIES[choices.get("family", "gaussian")].discrete else rng.uniform(0.1, 0.9, 20)
    )
    spec = simulated_spec(frame, **choices)
    model = build_model(spec, build_design(read_table(frame), spec))
    family, scale, nothing = model.family, model.design.response.scale, np.zeros((1, 0))
    draws = Draws(model, np.array([0.8]), np.full((1, len(model.names)), 0.5), nothing, nothing, nothing)
    if family.parameters:
        draws = replace(draws, dispersion=family.natural(np.full((1, len(family.parameters)), 1.0), 1.0))

    eta = np.full((1, COUNT), 0.4)
    own = 0.0 if family.has_noise else np.sqrt(draws.scatter) * rng.standard_normal(COUNT)
    new = UNDONE[spec.transform](draws.family.draw(rng, eta + own, np.ones_like(eta), scale**2 * draws.sigma2))
    assert expected_response(draws, eta[:, :1]).item() == pytest.approx(
        new.mean(), abs=LIMIT * new.std() / np.sqrt(COUNT)
    )
