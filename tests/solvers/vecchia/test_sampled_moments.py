import numpy as np
import pytest

from r2d2core.model.components import build_model
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.spec import ModelSpec
from r2d2core.solvers.dense import DenseSolver
from r2d2core.solvers.vecchia.moments import SampledMoments


@pytest.fixture(scope="module")
def model():
    """1,300 sites, half in a cluster, some with many rows; a trend, a rough covariate, and groups that are strips."""
    rng = np.random.default_rng(0)
    places = np.vstack([rng.random((650, 2)), rng.normal(0.3, 0.03, (650, 2))])
    places = np.vstack([places, places[rng.integers(30, size=200)]])
    x = np.column_stack([places[:, 0], rng.standard_normal(len(places))])
    design = design_from_arrays(None, x, places, groups={"strip": (8 * places[:, 1]).astype(int)})
    return build_model(ModelSpec(response="y", covariates=("x1", "x2"), groups="strip"), design)


def true_error(model, estimate):
    dense, errors = DenseSolver(model), []
    for psi in np.array([[-4.0], [-2.0], [0.0]]):
        exact, ours, shares = dense.at(psi).moments(), estimate.at(psi), np.ones(3)
        errors.append(ours.mean(shares) / exact.mean(shares) - 1)
        errors.append((np.sqrt(ours.variance(shares)) - np.sqrt(exact.variance(shares))) / exact.mean(shares))
    return np.abs(errors).max()


def test_the_estimate_is_within_its_stated_error(model):
    estimate = SampledMoments(model, model.fields[0].kernel)
    assert not estimate.exact
    assert true_error(model, estimate) < estimate.error() < 0.005


def test_a_sample_of_a_few_cells_is_not(model):
    assert true_error(model, SampledMoments(model, model.fields[0].kernel, depth=3)) > 0.005


def test_the_estimate_is_fixed_and_smooth(model):
    first, second = (SampledMoments(model, model.fields[0].kernel) for _ in range(2))
    steps = -2 + 1e-3 * np.arange(4.0)[:, None]
    products = np.array([first.at(psi).products[-1] for psi in steps])
    np.testing.assert_array_equal(second.at(steps[0]).products[-1], products[0])
    assert np.abs(np.diff(products, 3, axis=0)).max() < 1e-8 * products.max()
