import numpy as np
import pytest

from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.collapsed import tuning
from r2d2core.sampling.collapsed.surrogate import Surrogate
from r2d2core.solvers.dense import DenseSolver
from tests.sampling.hard_cases import HARD_CASES, hard_case


@pytest.mark.parametrize("name", HARD_CASES)
def test_default_settings_converge(name):
    """With 50 shares every step is dear, so there the target is the least that a verdict accepts."""
    target = 400 if "50 co" in name else 1000
    posterior = run_fit(*hard_case(*HARD_CASES[name]), FitSettings(cores=1, target_ess=target))
    assert posterior.summary["r_hat"].max() < 1.01
    assert posterior.summary[["ess_bulk", "ess_tail"]].min().min() >= target
    assert posterior.convergence.verdict.startswith("Converged")


@pytest.mark.parametrize("tested", [True, False])
def test_a_bump_in_the_surrogate_does_not_capture_the_proposal(monkeypatch, tested):
    """Between sparse nodes a spline can overshoot. Here it does so at long ranges, until a node is put there."""
    estimate = Surrogate.estimate

    def bumpy(self, z, offsets):
        right = estimate(self, z, offsets)
        return right._replace(log_density=right.log_density + 40 * (z[:, -1] > -0.3) * (right.gap > 0.35))

    monkeypatch.setattr(Surrogate, "estimate", bumpy)
    if not tested:
        monkeypatch.setattr(tuning._Tuner, "_errors", lambda *_: [0.0])
    model, rng = build_model(*hard_case({"n": 120, "noise": 0.3}, {})), np.random.default_rng(1)
    proposal = tuning.tune(model, DenseSolver(model), rng, lambda _: None).proposal
    # With no bump, about a sixth of the candidates have such a range.
    assert (np.mean(proposal.draw(rng, 4000)[:, -1] > -0.3) < 1 / 3) == tested


@pytest.mark.parametrize("b", [1, 100])
def test_a_long_tail_of_w_does_not_lure_the_exact_construction_to_huge_variances(b):
    """The proposal is then wide enough to reach them, and there the remainder rests on rounding errors."""
    case = hard_case({"n": 15}, {"construction": "exact", "a": 0.1, "b": b}, seed=1)
    posterior = run_fit(*case, FitSettings(cores=1, chains=2, draws=100))
    assert posterior.draws["w"].max() < 1e6
    assert posterior.convergence.min_ess > 50
