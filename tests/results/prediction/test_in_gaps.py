"""Whatever predicts from a Vecchia fit gets the conditioning for gaps. Counts stand for the families with a link."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from r2d2core.base.settings import FitSettings
from r2d2core.model.components import build_model
from r2d2core.model.spec import ModelSpec
from r2d2core.results.checks import cross_validation
from r2d2core.results.prediction.draws import Draws, fitted_solver
from r2d2core.results.prediction.predicting import plan_prediction, run_prediction
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.solvers.solver import build_solver
from r2d2core.solvers.vecchia.gaps import Surroundings
from r2d2core.tables.reading import read_table
from tests.results.prediction.fits import quick_fit
from tests.results.prediction.test_joint import encoded, surfaces

CELLS = pd.DataFrame(np.mgrid[-3:19, -3:19].reshape(2, -1).T, columns=["east", "north"], dtype=float)
SEEN = ((CELLS >= 0) & (CELLS < 16)).all(axis=1) & (np.hypot(*(CELLS - 7.5).to_numpy().T) > 5)


@pytest.fixture(scope="module")
def fit():
    frame = CELLS[SEEN].copy()
    rate = np.exp(3 + np.sin(frame["east"] / 3) + np.cos(frame["north"] / 4))
    frame["count"] = np.random.default_rng(0).poisson(rate)
    model = {"response": "count", "family": "poisson", "coords": ("east", "north"), "crs": "planar"}
    return quick_fit(frame, ModelSpec(**model), solver="vecchia", chains=1, draws=50, target_ess=10)


def with_solver(posterior, solver):
    return replace(posterior, info=replace(posterior.info, solver=solver))


def of_predictions(fit, _):
    plan = plan_prediction(fit.posterior.model, fit.table, PredictSettings(), read_table(CELLS[~SEEN]))
    ours, exact = (run_prediction(with_solver(fit.posterior, name), plan).table for name in ("vecchia", "dense"))
    return (ours["signal_mean"] - exact["signal_mean"]) / exact["signal_sd"]


def of_joint_draws(fit, _):
    draws, rows = Draws.of(fit.posterior, 50), encoded(fit, CELLS[~SEEN])
    solvers = fitted_solver(fit.posterior), build_solver(draws.model, FitSettings(solver="dense"))
    ours, exact = (surfaces(draws, rows, solver) for solver in solvers)
    return (ours - exact).mean(axis=0) / exact.std(axis=0)


def of_a_held_out_block(fit, monkeypatch):
    """The refit is the fit's own draws at the sites that remain, so that both solvers start from the same."""
    posterior = fit.posterior
    folds = 1 + (posterior.design.sites.coordinates[posterior.design.sites.index, 0] < 9)

    def refit(spec, design, settings):
        fields = posterior.trace.fields[..., posterior.design.sites.index[folds == 2]]
        return replace(posterior, model=build_model(spec, design), trace=replace(posterior.trace, fields=fields))

    monkeypatch.setattr(cross_validation, "run_fit", refit)
    shared = (
        cross_validation._Shared(posterior.model, FitSettings(solver=name), folds) for name in ("vecchia", "dense")
    )
    ours, exact = (cross_validation._score_fold(each, 1)[0].sort_index() for each in shared)
    return (ours["mean"] - exact["mean"]) / exact["sd"]


@pytest.mark.parametrize("errors", [of_predictions, of_joint_draws, of_a_held_out_block])
def test_means_are_the_dense_solvers_and_with_the_nearest_sites_alone_are_not(fit, errors, monkeypatch):
    assert np.quantile(np.abs(errors(fit, monkeypatch)), 0.99) < 0.05
    monkeypatch.setattr(Surroundings, "exposed", lambda _, points: np.zeros(len(points), bool))
    assert np.quantile(np.abs(errors(fit, monkeypatch)), 0.99) > 0.05
