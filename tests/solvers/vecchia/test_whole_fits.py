import numpy as np
import pytest

from r2d2core.base.settings import FitSettings
from r2d2core.results.fitting import run_fit
from tests.chance import LIMIT
from tests.factories import simulated_design


def fit(changes, draws=380, **options):
    spec, design = simulated_design(120, **changes)
    return run_fit(spec, design, FitSettings(chains=2, draws=draws, cores=1, **options))


def largest_gap(first, second):
    """Between posterior means, in Monte Carlo standard errors: of the parameters, and of theta at every site."""
    a, b = first.summary, second.summary
    ess = min(a["ess_bulk"].min(), b["ess_bulk"].min())
    gaps = (a["mean"] - b["mean"]) / np.sqrt(a["sd"] ** 2 / a["ess_bulk"] + b["sd"] ** 2 / b["ess_bulk"])
    theta = (first.trace.field_mean - second.trace.field_mean) / first.trace.field_sd / np.sqrt(2 / ess)
    return max(gaps.abs().max(), np.abs(theta).max())


@pytest.mark.parametrize(
    "changes",
    [
        {"levels": 4, "repeats": 2},
        {"construction": "exact", "a": 4, "b": 4, "lonlat": True},
        {"prior": "pc", "kernel": "matern", "nu": 1.5},
        {"prior": "vague"},
    ],
    ids=str,
)
def test_the_posterior_is_the_dense_one(changes):
    ours = fit(changes, solver="vecchia", neighbours=20, seed=2)
    assert largest_gap(fit(changes), ours) < LIMIT
    assert ours.info.solver == "vecchia"
    assert any("approximation was used, with 20 neighbours" in warning for warning in ours.warnings)


def test_one_neighbour_is_told_apart():
    assert largest_gap(fit({}, 900), fit({}, 900, solver="vecchia", neighbours=1, seed=2)) > LIMIT
