"""Warnings that a prior has decided a result, and that their remedies work. All data but Meuse are simulated."""

import numpy as np
import pytest

import r2d2core
from r2d2core.model.samples import SAMPLES
from r2d2core.present.sentences.findings import findings
from r2d2core.results.remedies import freed_noise
from tests.factories import simulated_frame

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")
SHORT = {"chains": 2, "draws": 250, "cores": 1, "seed": 0}


def test_noiseless_data_are_told_of_the_noise_prior_and_the_offered_scale_frees_them():
    frame = simulated_frame(80, 0).eval("y = sin(east / 250) + cos(north / 330)")
    model = {"response": "y", "coords": ("east", "north"), **SHORT}
    with pytest.warns(UserWarning, match="held up by its prior.*--noise-scale 0.001"):
        held = r2d2core.fit(frame, **model).posterior
    freed = r2d2core.fit(frame, **model, **freed_noise(held).changes).posterior
    assert np.median(freed.draws["sigma2"]) < np.median(held.draws["sigma2"]) / 5
    assert freed_noise(freed) is None


def test_meuse_has_noise_of_its_own():
    assert freed_noise(r2d2core.fit(SAMPLES["meuse"].path, **SAMPLES["meuse"].values, **SHORT).posterior) is None


def test_a_separated_fit_is_offered_a_belief_and_not_more_draws():
    frame = simulated_frame(30, 0).assign(y=[0, 0, 1, 0, 1, 0] * 5, soil=["bog", "clay", "sand"] * 10)
    model = {"response": "y", "family": "binomial", "coords": ("east", "north"), "covariates": "soil"}
    with pytest.warns(UserWarning, match="Separation|separated") as caught:
        posterior = r2d2core.fit(frame, **model, **SHORT | {"draws": 20}).posterior
    assert any("Use --a 1 --b " in str(warning.message) for warning in caught)
    assert "Use Beta(1, " in posterior.convergence.verdict
    assert "more draws" not in posterior.convergence.verdict
    assert sum("its size comes from the prior" in sentence for sentence in findings(posterior)) == 2
