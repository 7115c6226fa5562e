"""The solvers for space and time against the dense one, and that one against the model's definition."""

from dataclasses import replace

import numpy as np
import pytest

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import sites_like, some_sites
from r2d2core.model.kernel_prior import KernelPrior
from r2d2core.model.timeline import at_times
from r2d2core.solvers.solver import build_solver, choose_solver
from tests.solvers.answers import solver_answers
from tests.time_designs import timed_model

CASES = {
    "stations": ("kronecker", "stations", {}),
    "stations, independent": ("kronecker", "stations", {"space_time": "independent", "anisotropic": True}),
    "stations, no change": ("kronecker", "stations", {"space_time": "none"}),
    "stations, a slope": ("kronecker", "stations", {"varying": ["x1"]}),
    "a trend alone": ("kronecker", "stations", {"kernel": "none"}),
    "regions": ("kronecker", "regions", {}),
    "scattered, lasting alone": ("kronecker", "scattered", {"sites": 24, "space_time": "none"}),
    "stations by neighbours": ("vecchia", "stations", {}),
    "scattered": ("vecchia", "scattered", {"sites": 24}),
    "scattered, independent": ("vecchia", "scattered", {"sites": 24, "space_time": "independent"}),
    "scattered, no change": ("vecchia", "scattered", {"sites": 24, "space_time": "none"}),
    "scattered, a slope": ("vecchia", "scattered", {"sites": 24, "varying": ["x1"]}),
}


def some_psi(model, count=1):
    return KernelPrior(model).draw(np.random.default_rng(3), count)


def answers(model, name, neighbours=200):
    return solver_answers(model, name, neighbours, some_psi(model)[0])


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_dense(case):
    name, layout, choices = CASES[case]
    model = timed_model(layout, **choices)
    expected = answers(model, "dense")
    for key, found in answers(model, name).items():
        np.testing.assert_allclose(found, expected[key], rtol=1e-5, atol=1e-5, err_msg=key)


def test_dense_has_the_stated_covariance():
    model, (rho, tau), variances = timed_model("stations"), (0.3, 2.0), np.array([0.5, 1.5, 2.0])
    points, times = model.design.sites.points[model.design.sites.index], model.design.timeline.of_rows
    space = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / rho)
    time = np.exp(-np.abs(times[:, None] - times) / tau)
    matrix = np.eye(len(times)) + np.tensordot(variances, [space, time, space * time], 1)
    factor = build_solver(model, FitSettings(solver="dense")).at(np.log([rho, tau])).factor(variances)
    assert model.names == ("fixed", "spatial", "time", "space_time")
    np.testing.assert_allclose(factor.solve(matrix), np.eye(len(times)), atol=1e-10)


@pytest.mark.parametrize("case", ["stations", "scattered"])
def test_prior_draws_have_the_correlations(case):
    name, layout, choices = CASES[case]
    model, count = timed_model(layout, **choices), 4000
    at = build_solver(model, FitSettings(solver=name, neighbours=200)).at(some_psi(model)[0])
    draws = at.draw(np.random.default_rng(0), count).reshape(count, -1)
    np.testing.assert_allclose(draws.T @ draws / count, answers(model, "dense")["prior"], atol=6 * np.sqrt(2 / count))


@pytest.mark.parametrize("case", CASES)
def test_kriging_agrees_with_dense(case):
    """At fitted and new places, and at times before, at, between and after the fitted ones."""
    name, layout, choices = CASES[case]
    model, rng = timed_model(layout, **choices), np.random.default_rng(2)
    sites, psi = model.design.sites, some_psi(model, 3)
    new = replace(some_sites(sites, np.arange(6)), parent=np.arange(6))
    if layout != "regions":
        new = sites_like(sites, np.vstack([sites.coordinates[:2], rng.random((4, 2))]))
    new = at_times(replace(new, index=np.tile(np.arange(6), 5)), np.repeat([-2, 0, 3.2, 9, 11.0], 6))
    solver = build_solver(model, FitSettings(solver=name, neighbours=200))
    fields = np.concatenate([solver.at(each).draw(rng, 1) for each in psi])
    expected = build_solver(model, FitSettings(solver="dense")).conditional(psi, fields, new)
    np.testing.assert_allclose(solver.conditional(psi, fields, new), expected, atol=2e-4)


@pytest.mark.parametrize("space_time", ["ar1", "independent"])
def test_few_neighbours_come_close(space_time):
    """By the Kullback-Leibler divergence of the rows: the log-likelihood that the approximation loses on average."""
    model = timed_model("scattered", sites=400, space_time=space_time)
    psi, unit = np.array([-2.0, 1.0]), np.eye(len(model.design))
    solvers = [build_solver(model, FitSettings(solver=name)) for name in ("dense", "vecchia")]
    exact, near = (solver.at(psi).factor(np.array([2.0, 1.0, 2.0])) for solver in solvers)
    ratio = near.solve(np.linalg.inv(exact.solve(unit)))
    divergence = (np.trace(ratio) - len(unit) + near.log_determinant - exact.log_determinant) / 2
    assert len(solvers[1].dissection.fronts) > 3
    assert 0 < divergence < 1
    np.testing.assert_allclose(near.precision_diagonal(), near.solve(unit).diagonal(), rtol=1e-8)


def test_the_design_chooses_the_solver():
    assert choose_solver(timed_model("stations"), FitSettings()) == "dense"
    assert choose_solver(timed_model("stations", sites=100, times=np.arange(50.0)), FitSettings()) == "kronecker"
    assert choose_solver(timed_model("regions", sites=270, family="poisson"), FitSettings()) == "kronecker"
    assert choose_solver(timed_model("scattered", sites=3000), FitSettings()) == "vecchia"
    with pytest.raises(InputError, match="choose the solver 'auto'"):
        choose_solver(timed_model("regions"), FitSettings(solver="vecchia"))
