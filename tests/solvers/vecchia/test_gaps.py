from functools import cache

import numpy as np
import pandas as pd
import pytest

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
def scene(kernel, side=56):
    """A lattice with three holes, draws of a field on it, and the cells in the holes and beyond its edge."""
    east, north = cells = np.mgrid[-5 : side + 5, -5 : side + 5].reshape(2, -1) * 56 / side
    holes = (np.hypot(east - 17, north - 20) < 12) | (np.hypot(east - 14, north - 46) < 3)
    holes |= (np.abs(east - 42) < 6) & (np.abs(north - 35) < 15)
    inside, rng = ((cells >= 0) & (cells < 56)).all(axis=0), np.random.default_rng(0)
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


def test_places_among_scattered_sites_keep_their_nearest():
    rng = np.random.default_rng(0)
    around = Surroundings(build_sites(rng.random((20_000, 2))))
    assert around.exposed(rng.uniform(0.05, 0.95, (10_000, 2))).mean() < 0.01
