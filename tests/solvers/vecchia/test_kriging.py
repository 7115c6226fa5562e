import numpy as np
import pytest

from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import sites_like, some_sites
from r2d2core.model.components import build_model
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.model.kernels.matern import Matern, matern
from r2d2core.model.spec import ModelSpec
from r2d2core.solvers import kriging
from r2d2core.solvers.solver import build_solver
from tests.factories import simulated_design

STATED = 0.01
"""The bound in docs/prediction.md."""
solvers = pytest.mark.parametrize("name", ["dense", "vecchia"])


def problem(name, draws, neighbours=200, spread=0.5, sites=40, **changes):
    """A solver, draws of psi with fields to match, and 25 new sites of which the first is a fitted one."""
    model, rng = build_model(*simulated_design(sites, **changes)), np.random.default_rng(0)
    solver = build_solver(model, FitSettings(solver=name, neighbours=neighbours))
    psi = rng.normal(
        [-2.0 if each.kind == "range" else 0.0 for each in model.parameters], spread, (draws, len(model.parameters))
    )
    fields = np.array([solver.at(each).draw(rng, 1)[0] for each in psi], np.float32)
    fitted = model.design.sites.coordinates
    places = np.vstack([fitted[:1], rng.uniform(fitted.min(axis=0), fitted.max(axis=0), (24, 2))])
    return solver, psi, fields, sites_like(model.design.sites, places)


def textbook(solver, psi, fields, new):
    sites, results = solver.model.design.sites, np.empty((2, *fields.shape[:2], len(new)))
    for draw, number in np.ndindex(fields.shape[:2]):
        field = solver.model.fields[number]
        among, across = (
            field.kernel.correlation(psi[draw, field.parameters], Pairs.table(sites, other)) for other in (sites, new)
        )
        weights = np.linalg.solve(among, across)
        results[:, draw, number] = fields[draw, number] @ weights, 1 - (weights * across).sum(axis=0)
    return results


def gap(solver, *arguments):
    """At the worst site, the root mean square error of the draws' means and sds, over the sd of their mixture."""
    (means, variances), (exact, left) = solver.conditional(*arguments), textbook(solver, *arguments)
    errors = np.square(means - exact) + np.square(np.sqrt(variances) - np.sqrt(left.clip(0)))
    return np.sqrt(errors.mean(axis=0) / (exact.var(axis=0) + left.mean(axis=0))).max()


@solvers
@pytest.mark.parametrize(
    "changes",
    [
        {"draws": 80},
        {"draws": 120, "spread": 1.5},
        {"draws": 80, "lonlat": True, "repeats": 2},
        {"draws": 80, "kernel": "matern", "nu": 1.2},
        {"draws": 80, "kernel": "spherical"},
        {"draws": 100, "kernel": "matern", "nu": "estimate"},
        {"draws": 150, "anisotropic": True, "spread": 0.3},
    ],
    ids=str,
)
def test_the_fields_at_new_sites_follow_the_kriging_equations(name, changes):
    assert gap(*problem(name, **changes)) < STATED


@solvers
@pytest.mark.parametrize("changes", [{}, {"kernel": "matern", "nu": "estimate", "anisotropic": True}], ids=str)
def test_a_few_draws_are_not_interpolated(name, changes):
    solver, *arguments = problem(name, 5, **changes)
    np.testing.assert_allclose(solver.conditional(*arguments), textbook(solver, *arguments), atol=1e-4)


def test_each_varying_slope_has_its_own_range():
    assert gap(*problem("dense", 40, varying="x1")) < STATED


def test_unchecked_interpolation_would_miss_a_kernel_with_a_kink(monkeypatch):
    monkeypatch.setattr(kriging, "TOLERANCE", np.inf)
    assert gap(*problem("dense", 80, kernel="spherical")) > STATED


def test_the_nearest_sites_stand_in_for_all():
    def worst(solver, *arguments):
        return np.abs(np.array(solver.conditional(*arguments)) - textbook(solver, *arguments)).max()

    assert worst(*problem("vecchia", 3, 30, sites=300)) < 0.05 < worst(*problem("vecchia", 3, 2, sites=300))


@solvers
@pytest.mark.parametrize("kernel", ["exponential", "spherical"])
def test_a_site_does_not_depend_on_the_others(name, kernel):
    solver, psi, fields, new = problem(name, 80, neighbours=10, kernel=kernel)
    together = np.array(solver.conditional(psi, fields, new))
    for chosen in ([7], [20, 3, 3, 11], []):
        apart = solver.conditional(psi, fields, some_sites(new, np.array(chosen, int)))
        np.testing.assert_allclose(apart, together[..., chosen], atol=1e-11)


@solvers
def test_a_smooth_kernel_returns_a_fitted_site_as_it_was(name):
    solver, psi, fields, new = problem(name, 3, 30, sites=300, kernel="squared-exponential")
    mean, variance = solver.conditional(psi, fields, new)
    np.testing.assert_allclose(mean[:, 0, 0], fields[:, 0, 0], atol=5e-3)
    assert 0 <= variance.min() <= variance[:, 0, 0].max() < 1e-5


def test_a_model_without_fields_has_nothing_to_predict():
    model = build_model(*simulated_design(20, kernel="none"))
    results = build_solver(model, FitSettings()).conditional(np.zeros((3, 0)), np.zeros((3, 0, 20)), model.design.sites)
    assert np.shape(results) == (2, 3, 0, 20)


@pytest.mark.parametrize("nu", [0.1, 0.25, 1.0, 3.7, 20.0])
def test_the_table_agrees_with_the_bessel_function(nu):
    scaled = np.append(0, np.geomspace(1e-14, 1e5, 20_001))
    tabulated = Matern(ModelSpec(response="y", kernel="matern", nu=nu), None).quickest().profile(scaled, None)
    np.testing.assert_allclose(tabulated, matern(scaled, nu), rtol=0, atol=2e-12)
