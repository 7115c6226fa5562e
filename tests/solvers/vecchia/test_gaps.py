from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import build_sites, sites_like, some_sites
from r2d2core.model.components import build_model
from r2d2core.model.data.build import build_design
from r2d2core.model.spec import ModelSpec
from r2d2core.solvers.solver import build_solver
from r2d2core.solvers.vecchia.gaps import Surroundings
from r2d2core.tables.reading import read_table

KERNELS = {"exponential": ({}, -1.0), "matern": ({"kernel": "matern", "nu": 1.5}, -2.5)}
DRAWS = 8


@cache
def scene(kernel):
    """A lattice with holes and a ragged patch, draws of a field on it, and the cells there and beyond its edge."""
    east, north = cells = np.mgrid[-5:61, -5:61].reshape(2, -1).astype(float)
    holes = (np.hypot(east - 17, north - 20) < 12) | (np.hypot(east - 14, north - 46) < 3)
    holes |= (np.abs(east - 42) < 6) & (np.abs(north - 35) < 15)
    inside, rng = ((cells >= 0) & (cells < 56)).all(axis=0), np.random.default_rng(0)
    holes |= (np.hypot(east - 42, north - 10) < 9) & (rng.random(len(east)) < 0.7)
    frame = pd.DataFrame({"east": east, "north": north, "y": rng.standard_normal(len(east))})[inside & ~holes]
    spec = ModelSpec(response="y", coords=("east", "north"), crs="planar", **KERNELS[kernel][0])
    model, psi = build_model(spec, build_design(read_table(frame), spec)), np.full((DRAWS, 1), KERNELS[kernel][1])
    dense, vecchia = (build_solver(model, FitSettings(solver=name)) for name in ("dense", "vecchia"))
    new, fields = sites_like(model.design.sites, cells.T[holes | ~inside]), dense.at(psi[0]).draw(rng, DRAWS)
    return vecchia, (psi, fields, new), dense.conditional(psi, fields, new)


def errors(solver, arguments, exact):
    """Of means and of sds, in sds of the field given the fitted sites. No noise widens these."""
    (means, variances), sds = solver.conditional(*arguments), np.sqrt(exact[1])
    return np.abs(means - exact[0]) / sds, np.abs(np.sqrt(variances) / sds - 1)


@pytest.mark.parametrize("kernel", KERNELS)
def test_in_holes_and_beyond_the_edge_the_field_is_the_dense_solvers(kernel):
    of_means, of_sds = errors(*scene(kernel))
    assert np.quantile(of_means, 0.99) < 0.05
    assert of_sds.max() < 0.01


def test_the_plain_nearest_sites_are_far_off(monkeypatch):
    monkeypatch.setattr(Surroundings, "exposed", lambda _, points: np.zeros(len(points), bool))
    assert np.quantile(errors(*scene("exponential"))[0], 0.99) > 0.5


def test_a_cell_in_a_gap_does_not_depend_on_the_others():
    solver, (psi, fields, new), _ = scene("exponential")
    some = np.arange(0, len(new), 300)
    together = np.array(solver.conditional(psi, fields, some_sites(new, some)))
    alone = [solver.conditional(psi, fields, some_sites(new, some[[at]])) for at in range(len(some))]
    np.testing.assert_allclose(np.concatenate(alone, axis=-1), together, atol=1e-10)


def test_joint_draws_give_the_mean_of_a_hole_or_a_margin_its_exact_variance():
    solver, (psi, _, new), _ = scene("exponential")
    (east, north), fitted, count = new.coordinates.T, solver.model.design.sites.points, 8000
    areas = np.array(
        [np.hypot(east - 17, north - 20) < 12, (np.abs(east - 42) < 6) & (np.abs(north - 35) < 15), east < 0]
    )
    areas = areas / areas.sum(axis=1, keepdims=True)

    def correlation(left, right):
        return np.exp(-cdist(left, right) / np.exp(psi[0, 0]))

    across, among = areas @ correlation(new.points, fitted), areas @ correlation(new.points, new.points) @ areas.T
    exact = np.diag(among - across @ np.linalg.solve(correlation(fitted, fitted), across.T))
    (residual,) = solver.residuals(psi[:1].repeat(count, axis=0), new, np.random.default_rng(0)).fields
    drawn = residual.values[residual.place]
    assert np.abs((areas @ drawn).var(axis=1) / exact - 1).max() < 5 * np.sqrt(2 / count)
    assert (np.square(areas) @ drawn.var(axis=1) / exact).max() < 0.1  # As independent cells would have it.


@pytest.mark.parametrize("jitter", [0, 0.5, None])
def test_places_among_regular_or_scattered_sites_keep_their_nearest(jitter):
    rng, lattice = np.random.default_rng(0), np.mgrid[:100, :100].reshape(2, -1).T
    sites = (
        rng.uniform(0, 99, lattice.shape) if jitter is None else lattice + rng.uniform(-jitter, jitter, lattice.shape)
    )
    fitted = build_sites(sites, geographic=False)
    assert Surroundings(fitted).exposed(sites_like(fitted, rng.uniform(8, 91, (5000, 2))).points).mean() < 0.01
