"""Both forms of the collapsed sampler leave the effects' distribution as it is under the exact construction."""

import numpy as np
import pytest

from r2d2core.base.settings import FitSettings
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.collapsed.marginal import Marginal
from r2d2core.sampling.mixing import mixing
from tests.chance import LIMIT
from tests.factories import simulated_design


def heads(logit_r2):
    """A far digit, which is a fair coin whatever the state."""
    return np.floor(1e8 * logit_r2) % 2


@pytest.mark.parametrize("allocation", ["pooled", "separate"])
def test_a_weight_on_the_effects_is_followed_in_full(monkeypatch, allocation):
    """Heads are weighted 3 to 1. They come up too rarely if a chain renews the effects only after a refused move."""
    remainder, draw_effects, drawn = Marginal.log_remainder, Marginal.draw_effects, []

    def weighted(self, logit_r2):
        """Not in tuning, where the surrogate passes expected values."""
        return remainder(self, logit_r2) + bool(drawn) * np.log(3) * heads(logit_r2)

    def noted(self, *arguments):
        drawn[:] = [True]
        return draw_effects(self, *arguments)

    monkeypatch.setattr(Marginal, "log_remainder", weighted)
    monkeypatch.setattr(Marginal, "draw_effects", noted)
    problem = simulated_design(30, kernel="none", construction="exact", a=4, b=4, allocation=allocation)
    trace = run_fit(*problem, FitSettings(chains=2, draws=2300, cores=1)).trace
    assert (trace.node is None) == (allocation == "separate")
    coins = heads(trace.logit_r2)
    assert abs(coins.mean() - 0.75) < LIMIT * np.sqrt(0.75 * 0.25 / mixing(coins)[0])
