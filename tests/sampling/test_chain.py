"""The moves of the collapsed sampler leave the effects' distribution as it is under the exact construction."""

import numpy as np

from r2d2core.base.settings import FitSettings
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.collapsed.marginal import Marginal
from r2d2core.sampling.mixing import mixing
from tests.factories import simulated_design


def heads(logit_r2):
    """A far digit, which is a fair coin whatever the state."""
    return np.floor(1e8 * logit_r2) % 2


def test_a_weight_on_the_effects_is_followed_in_full(monkeypatch):
    """Heads are weighted 3 to 1. They come up too rarely if effects are renewed only after a refused move."""
    remainder = Marginal.log_remainder

    def weighted(self, logit_r2):
        is_drawn = np.ndim(logit_r2) == 0  # the surrogate passes batches of expected values
        return remainder(self, logit_r2) + is_drawn * np.log(3) * heads(logit_r2)

    monkeypatch.setattr(Marginal, "log_remainder", weighted)
    problem = simulated_design(30, kernel="none", construction="exact", a=4, b=4)
    coins = heads(run_fit(*problem, FitSettings(chains=2, draws=3000, cores=1)).trace.logit_r2)
    assert abs(coins.mean() - 0.75) < 3.5 * np.sqrt(0.75 * 0.25 / mixing(coins)[0])
