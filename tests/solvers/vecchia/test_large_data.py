import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.base.executor import using_threads
from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import sites_like
from r2d2core.model.components import build_model
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.spec import ModelSpec
from r2d2core.sampling.forecast import Forecast, forecast_fit
from r2d2core.solvers.solver import CROSSOVER_ROWS, CROSSOVER_SITES, build_solver, choose_solver
from tests.solvers.factors import gram, smooth


def large_model(sites, **changes):
    rng = np.random.default_rng(0)
    design = design_from_arrays(rng.standard_normal(sites), rng.standard_normal((sites, 9)), rng.random((sites, 2)))
    return build_model(
        ModelSpec(response="y", covariates=[column.name for column in design.columns], **changes), design
    )


def everything(model, settings):
    solver, psi, y = build_solver(model, settings), np.array([-3.0]), model.design.y
    correlations, rng = solver.at(psi), np.random.default_rng(0)
    factor, fields = correlations.factor(np.array([2.0])), correlations.draw(rng, 2)
    new = solver.conditional(np.array([psi, psi]), fields, sites_like(model.design.sites, rng.random((3000, 2))))
    solved = gram(factor, model.features), factor.solve(y), smooth(factor, y), factor.precision_diagonal()
    return [correlations.moments().products, factor.log_determinant, fields, *solved, *new]


@pytest.mark.parametrize(("sites", "solver", "within"), [(12_000, "auto", True), (1200, "dense", False)])
def test_memory_stays_far_below_one_square_matrix(sites, solver, within):
    everything(large_model(50), FitSettings(solver="vecchia"))
    tracemalloc.start()
    try:
        everything(large_model(sites), FitSettings(solver=solver, neighbours=10))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (peak < sites**2) == within


def test_the_number_of_threads_changes_nothing():
    model, results = large_model(4001), []
    for threads in (1, 3):
        with using_threads(threads):
            results.append(everything(model, FitSettings(solver="vecchia", neighbours=30)))
    for alone, shared in zip(*results, strict=True):
        np.testing.assert_array_equal(alone, shared)


def test_a_worker_gets_the_neighbours_but_not_the_pairs():
    solver = build_solver(large_model(2000), FitSettings(solver="vecchia"))
    before = len(pickle.dumps(solver))
    determinant = solver.at(np.array([-3.0])).factor(np.ones(1)).log_determinant
    sent = pickle.dumps(solver)
    assert len(sent) < 1.01 * before
    assert pickle.loads(sent).at(np.array([-3.0])).factor(np.ones(1)).log_determinant == determinant


def test_auto_switches_at_the_crossover_and_says_so():
    below, above = (build_solver(large_model(CROSSOVER_ROWS + more), FitSettings(neighbours=12)) for more in (0, 1))
    assert (below.name, below.notes, above.name) == ("dense", (), "vecchia")
    assert "(Vecchia) approximation was used, with 12 neighbours" in above.notes[0]
    assert "with an error of about" in above.notes[1]


@pytest.mark.parametrize(
    ("changes", "options", "remedy"),
    [
        ({"kernel": "compound-symmetry"}, {}, "Use the exponential or a Matérn kernel"),
        ({}, {"sampler": "gibbs"}, "Use the sampler 'collapsed'"),
    ],
)
def test_what_cannot_work_is_refused_with_the_alternative(changes, options, remedy):
    middling, large = large_model(CROSSOVER_ROWS + 1, **changes), large_model(limits.MAX_DENSE_ROWS + 1, **changes)
    assert choose_solver(middling, FitSettings(**options)) == "dense"
    with pytest.raises(InputError, match=f"{remedy}.* Or choose the solver 'dense'"):
        build_solver(middling, FitSettings(solver="vecchia", **options))
    with pytest.raises(InputError, match=f"too many for the dense solver.*{remedy}"):
        build_solver(large, FitSettings(**options))


def test_counts_leave_the_dense_solver_sooner():
    models = [large_model(CROSSOVER_SITES + more, family="poisson") for more in (0, 1)]
    assert [choose_solver(model, FitSettings()) for model in models] == ["dense", "vecchia"]


def test_sizes_that_would_exhaust_memory_are_refused():
    model = large_model(100_000)
    with pytest.raises(InputError, match="Choose the solver 'auto' or 'vecchia'"):
        choose_solver(model, FitSettings(solver="dense"))
    with pytest.raises(InputError, match="Use at most 139"):
        choose_solver(model, FitSettings(neighbours=200))
    assert choose_solver(model, FitSettings(neighbours=139)) == "vecchia"


def test_forecasting_and_dense_solving_do_not_import_numba():
    code = "import sys, r2d2core.sampling.forecast; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_forecast_follows_the_work():
    def forecast(sites, **options):
        model = large_model(sites)
        return forecast_fit(model.spec, model.design, FitSettings(**{"cores": 1} | options))

    usual = forecast(50_000)
    assert usual.is_long and "Vecchia" in usual.sentence
    for more in (forecast(100_000), forecast(50_000, neighbours=60), forecast(50_000, draws=5000)):
        assert more.seconds > 1.5 * usual.seconds and more.memory >= usual.memory
    shared = forecast(50_000, cores=4)
    assert shared.seconds < usual.seconds / 2 and shared.memory > usual.memory


def test_the_forecast_warns_when_memory_is_short():
    assert not Forecast("dense", 4, 3e8, 8e9).is_long
    assert Forecast("dense", 600, 3e9, 8e9).sentence == "This fit should take roughly 10 minutes and 3.0 GB of memory."
    short = Forecast("dense", 4, 1.5e9, 1e9)
    assert short.is_long and "Only 1.0 GB is free" in short.sentence
