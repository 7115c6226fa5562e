"""The solvers with a sparse precision against the dense one, with a noise variance for each row and varying slopes."""

from dataclasses import replace

import numpy as np
import pytest

from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.model.spec import ModelSpec
from r2d2core.solvers.solver import CROSSOVER_SITES, build_solver, choose_solver
from tests.factories import simulated_design
from tests.solvers.answers import solver_answers


def regions(side, repeats=1, **choices):
    """Rooks' neighbours on a square, less the links of one island and those across the middle."""
    rng, places = np.random.default_rng(0), np.indices((side, side)).reshape(2, -1).T.astype(float)
    edges = np.argwhere(np.triu(np.abs(places[:, None] - places).sum(-1) == 1))
    upper = places[edges, 0] < side // 2
    edges = edges[(edges != 3).all(axis=1) & (upper[:, 0] == upper[:, 1])]
    rows = repeats * len(places)
    design = design_from_arrays(
        rng.poisson(3, rows), rng.normal(size=(rows, 2)), np.repeat(places, repeats, axis=0), edges=edges
    )
    return build_model(ModelSpec(response="y", covariates=["x1", "x2"], kernel="leroux", **choices), design)


CASES = {
    "sites": lambda: (build_model(*simulated_design(40, levels=3)), "vecchia"),
    "sites with slopes": lambda: (build_model(*simulated_design(42, repeats=2, varying=["x1", "x2"])), "vecchia"),
    "regions": lambda: (regions(7), "sparse"),
    "regions with a slope": lambda: (regions(6, repeats=2, varying=["x1"]), "sparse"),
}


def answers(model, solver, neighbours=80):
    return solver_answers(model, solver, neighbours, np.array([-1.5, -2.2, 0.4])[: len(model.fields)])


def errors(model, solver, **options):
    exact, ours = answers(model, "dense"), answers(model, solver, **options)
    assert {name: np.shape(ours[name]) for name in ours} == {name: np.shape(exact[name]) for name in exact}
    return {name: np.abs(ours[name] - exact[name]).max() / np.abs(exact[name]).max() for name in exact}


@pytest.mark.parametrize("case", CASES)
def test_the_answers_are_the_dense_ones(case):
    assert not {name: error for name, error in errors(*CASES[case]()).items() if not error < 1e-6}


@pytest.mark.parametrize(("neighbours", "close"), [(30, True), (2, False)])
def test_the_default_neighbours_are_close_with_a_varying_slope(neighbours, close):
    found = errors(build_model(*simulated_design(250, varying=["x1"])), "vecchia", neighbours=neighbours)
    assert (max(found.values()) < 0.02) == close


@pytest.mark.parametrize("kernel", ["exponential", "none"])
def test_the_dense_factor_has_each_rows_noise(kernel):
    model, noise = build_model(*simulated_design(12, kernel=kernel)), np.arange(1.0, 13)
    psi, variances = np.zeros(len(model.parameters)), np.full(len(model.fields), 2.0)
    matrix = np.diag(noise) + sum(2 * f.kernel.correlation(psi, Pairs.table(model.design.sites)) for f in model.fields)
    factor = build_solver(model, FitSettings()).at(psi).factor(variances, noise)
    whitened, inverse = factor.whiten(np.eye(12)), np.linalg.inv(matrix)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    for found in (whitened.T @ whitened, factor.solve(np.eye(12))):
        np.testing.assert_allclose(found, inverse, atol=1e-10)
    np.testing.assert_allclose(factor.precision_diagonal(), inverse.diagonal())


def test_many_regions_are_exact_but_for_the_spread_of_s_and_say_so():
    model = regions(20)
    found = errors(model, "sparse")
    ours, exact = (build_solver(model, FitSettings(solver=name)).at(np.array([4.0])) for name in ("sparse", "dense"))
    assert 1e-6 < abs(ours.moments().products[-1, -1] / exact.moments().products[-1, -1] - 1) < 0.05
    assert max(found.values()) < 1e-6
    assert "estimated from 256 of the 400 rows" in build_solver(model, FitSettings(solver="sparse")).notes[0]


@pytest.mark.parametrize("psi", [-40.0, 12.0, 40.0])
def test_regions_keep_unit_variances_at_the_ends_of_the_dependence(psi):
    root = (
        build_solver(regions(5), FitSettings(solver="sparse"))
        .field_prior(np.array([psi]))
        .correlate(np.eye(25)[:, None])
    )
    np.testing.assert_allclose(np.square(root).sum(axis=0), 1)


def test_regions_without_a_single_neighbour_are_independent():
    model = regions(3)
    sites = replace(model.design.sites, edges=np.zeros((0, 2), np.int64))
    assert max(errors(build_model(model.spec, replace(model.design, sites=sites)), "sparse").values()) < 1e-6


def test_auto_takes_the_sparse_solver_for_many_regions():
    model = regions(int(CROSSOVER_SITES**0.5) + 1, family="poisson")
    assert choose_solver(model, FitSettings()) == "sparse"
    with pytest.raises(InputError, match=r"Vecchia solver cannot.*solver 'auto'"):
        choose_solver(model, FitSettings(solver="vecchia"))
