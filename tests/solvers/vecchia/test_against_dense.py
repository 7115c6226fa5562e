import numpy as np
import pytest

from r2d2core.model.components import build_model
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.kernels.kernel import Pairs
from r2d2core.model.spec import ModelSpec
from r2d2core.solvers.dense import DenseSolver
from r2d2core.solvers.vecchia.solver import VecchiaSolver
from tests.chance import LIMIT
from tests.factories import simulated_design
from tests.solvers.factors import gram, smooth

MODELS = {
    "plain": {},
    "groups and repeated sites": {"levels": 11, "repeats": 3},
    "a share each": {"allocation": "separate"},
    "lon/lat": {"lonlat": True},
    "Matérn 3/2": {"kernel": "matern", "nu": 1.5},
    "Matérn 0.8": {"kernel": "matern", "nu": 0.8},
    "estimated nu, anisotropic": {"kernel": "matern", "nu": "estimate", "anisotropic": True},
    "spherical": {"kernel": "spherical"},
}


def whole_matrix(model, psi):
    return model.fields[0].kernel.correlation(psi, Pairs.table(model.design.sites))


def answers(solver, psi, variance):
    model, correlations = solver.model, solver.at(psi)
    factor, moments = correlations.factor(np.array([variance])), correlations.moments()
    basis = np.column_stack([model.features, model.design.y])
    return {
        "traces": moments.traces,
        "products": moments.products,
        "determinant": factor.log_determinant,
        "gram": gram(factor, basis),
        "solve": factor.solve(basis),
        "solve one": factor.solve(model.design.y),
        "smooth": smooth(factor, model.design.y),
        "diagonal": factor.precision_diagonal(),
    }


def differing(model, neighbours, variance):
    psi = np.array([-2.0, 0.3, 0.5, -0.4])[: len(model.parameters)]
    exact, ours = (answers(each, psi, variance) for each in (DenseSolver(model), VecchiaSolver(model, neighbours)))
    assert {name: np.shape(ours[name]) for name in ours} == {name: np.shape(exact[name]) for name in exact}
    return {name for name in exact if not np.abs(ours[name] - exact[name]).max() <= 1e-6 * np.abs(exact[name]).max()}


@pytest.mark.parametrize("variance", [1e-3, 4.0, 1e5])
@pytest.mark.parametrize("name", MODELS)
def test_all_earlier_sites_as_neighbours_give_the_dense_answers(name, variance):
    assert not differing(build_model(*simulated_design(59, **MODELS[name])), 200, variance)


def test_few_neighbours_do_not():
    assert differing(build_model(*simulated_design(59)), 3, 4.0) >= {"determinant", "gram", "smooth", "diagonal"}


@pytest.mark.parametrize("places", [[[0, 0], [1, 1], [0, 0]], [[step, 0] for step in range(17)]], ids=["two", "line"])
def test_two_sites_and_sites_in_a_line(places):
    design = design_from_arrays(np.arange(len(places)) ** 2, None, places)
    assert not differing(build_model(ModelSpec(response="y"), design), 30, 4.0)


def test_a_vanishing_field_leaves_the_noise():
    model = build_model(*simulated_design(59))
    factor = VecchiaSolver(model, 10).at(np.array([-2.0])).factor(np.zeros(1))
    assert factor.log_determinant == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(gram(factor, model.features), model.features.T @ model.features, atol=1e-9)


@pytest.fixture(scope="module")
def awkward():
    """700 sites over 10 km: 100 of them a millimetre from another, and 250 in one cluster."""
    rng = np.random.default_rng(0)
    places = 1e4 * rng.random((700, 2))
    places[:100] = places[100:200] + [0.001, 0]
    places[200:450] = rng.normal(3000, 300, (250, 2))
    return design_from_arrays(None, places[:, 0], places)


def errors_at(design, neighbours, variance, **kernel):
    """On data from the model: of the field's mean in tens of posterior sds, and relative ones of the coefficients' sds,
    the leave-one-out precisions and the determinant per site."""
    model, rng, psi = build_model(ModelSpec(response="y", **kernel), design), np.random.default_rng(1), np.array([-2.5])
    dense = DenseSolver(model).at(psi)
    y = np.sqrt(variance) * dense.draw(rng, 1)[0, 0] + rng.standard_normal(len(design))
    exact, ours = (each.factor(np.array([variance])) for each in (dense, VecchiaSolver(model, neighbours).at(psi)))
    diagonal = exact.precision_diagonal()
    return np.array(
        [
            np.sqrt(np.mean(np.square(smooth(ours, y) - smooth(exact, y)) / (1 - diagonal))) / 10,
            np.abs(np.sqrt(gram(ours, model.features).diagonal() / gram(exact, model.features).diagonal()) - 1).max(),
            np.abs(ours.precision_diagonal() / diagonal - 1).mean(),
            abs(ours.log_determinant - exact.log_determinant) / len(design),
        ]
    )


@pytest.mark.parametrize("variance", [0.1, 5.0, 1e6], ids=["weak signal", "usual", "almost no noise"])
@pytest.mark.parametrize("nu", [0.5, 1.5])
def test_the_default_count_is_close_on_awkward_sites(awkward, nu, variance):
    assert errors_at(awkward, 30, variance, kernel="matern", nu=nu).max() < 0.01


def test_two_neighbours_are_not(awkward):
    assert errors_at(awkward, 2, 5.0).min() > 0.01


@pytest.mark.parametrize("kernel", [{"kernel": "squared-exponential"}, {"kernel": "matern", "nu": 20}])
def test_the_smoothest_kernels_do_not_break_down_and_say_how(awkward, kernel):
    assert errors_at(awkward, 30, 5.0, **kernel).max() < 0.05
    solver = VecchiaSolver(build_model(ModelSpec(response="y", **kernel), awkward), 30)
    assert any("1e-06 of the spatial variance" in note for note in solver.notes)


@pytest.mark.parametrize(("neighbours", "right"), [(30, True), (1, False)])
def test_prior_draws_have_the_kernel_as_their_covariance(neighbours, right):
    model, psi, count = build_model(*simulated_design(60)), np.array([-1.0]), 15_001
    draws = VecchiaSolver(model, neighbours).at(psi).draw(np.random.default_rng(0), count)[:, 0]
    kernel = whole_matrix(model, psi)
    errors = (draws.T @ draws / count - kernel) / np.sqrt((1 + kernel**2) / count)
    assert (np.abs(errors).max() < LIMIT) == right
