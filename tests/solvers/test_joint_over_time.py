"""Joint draws at several times, against the conditional covariance written out with whole matrices."""

from dataclasses import replace

import numpy as np
import pytest

from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import sites_like
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.model.kernels.separable import TAU
from r2d2core.model.timeline import at_times
from r2d2core.solvers.solver import build_solver
from tests.chance import LIMIT
from tests.time_designs import timed_model

DRAWS = 4000


@pytest.mark.parametrize(
    ("layout", "solver", "choices"),
    [
        ("stations", "kronecker", {"kernel": "matern", "nu": 2.5}),
        ("scattered", "dense", {"space_time": "independent"}),
        ("scattered", "vecchia", {}),
        ("regions", "auto", {}),
    ],
)
def test_means_over_areas_and_their_changes_have_the_exact_variance(layout, solver, choices):
    model = timed_model(layout, sites=24, **choices)
    sites, times = model.design.sites, np.array([1.0, 2, 3, 10, 11])
    if layout != "regions":
        sites = sites_like(sites, np.stack(np.meshgrid(*[np.linspace(0, 1.2, 11)] * 2), axis=-1).reshape(-1, 2))
    when, site = np.divmod(np.arange(len(times) * len(sites)), len(sites))
    new = at_times(replace(sites, index=site), times[when])
    new = replace(new, parent=site if layout == "regions" else np.full(len(site), -1))
    psi = np.tile([0.5 if each is TAU else -1.2 for each in model.parameters], (DRAWS, 1))
    solver, sds = build_solver(model, FitSettings(solver=solver)), np.ones((DRAWS, len(model.fields)))

    residuals = solver.residuals(psi, new, np.random.default_rng(1))
    fields = residuals.to_krige(np.zeros((DRAWS, len(model.fields), len(model.cells))), sds)
    drawn = residuals.added_to(*solver.conditional(psi, fields, new), sds, np.arange(len(new)))

    at_time = (when == np.arange(len(times))[:, None]) / len(sites)
    sums = np.vstack([at_time, np.diff(at_time, axis=0), np.eye(len(new))[:: len(sites) + 1]])
    for number, field in enumerate(model.fields):
        among, across, own = (
            field.kernel.correlation(psi[0, field.parameters], Pairs.table(*pair))
            for pair in ((model.cells, model.cells), (new, model.cells), (new, new))
        )
        exact = np.diag(sums @ (own - across @ np.linalg.pinv(among, hermitian=True) @ across.T) @ sums.T)
        found = np.square(drawn[:, number] @ sums.T).mean(axis=0)
        assert found == pytest.approx(exact, rel=LIMIT * np.sqrt(2 / DRAWS), abs=1e-5), field.name
