from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.model.data.new_rows import encode_rows
from r2d2core.results.prediction import joint
from r2d2core.results.prediction.draws import Draws, Rows
from r2d2core.solvers import residuals
from r2d2core.solvers.solver import build_solver
from r2d2core.tables.reading import read_table
from tests.chance import LIMIT
from tests.factories import simulated_frame
from tests.results.prediction.fits import quick_fit, region_fit
from tests.results.prediction.textbook import NOISE, Textbook


def encoded(fit, frame):
    new = encode_rows(read_table(frame), fit.posterior.spec, fit.posterior.design)
    return Rows(new.x, new.group_codes, new.sites, np.ones(len(new.x)), new.fitted_site)


def surfaces(draws, rows, solver, seed=0):
    values, times = np.zeros((2, len(draws), len(rows)))
    for block in joint.joint_predictor(draws, rows, solver, np.random.default_rng(seed)):
        values[block.draws, block.rows] = block.values
        times[block.draws, block.rows] += 1
    assert (times == 1).all()
    return values


def opened(fit, count):
    draws = Draws.of(fit.posterior, count)
    return draws.take(np.arange(count) % len(draws)), build_solver(draws.model, fit.posterior.settings)


def grid(side):
    east, north = np.meshgrid(*[np.linspace(-200, 1100, side)] * 2)
    return pd.DataFrame({"east": east.ravel(), "north": north.ravel(), "x1": north.ravel() / 500 - 1, "x2": 0.5})


@pytest.mark.parametrize("solver", ["dense", "vecchia"])
def test_area_means_follow_the_gaussian_block_formula_and_independent_cells_do_not(solver):
    book, cells = Textbook(simulated_frame(30, levels=3, repeats=2), varying=solver == "dense"), grid(38)
    cells["group"] = np.select([cells["east"] < 200, cells["east"] < 700], ["g1", "new"], "newer")
    fit = book.fit(solver)
    draws, solver = opened(fit, 30 * len(fit.posterior.trace.kept))
    values = surfaces(draws, encoded(fit, cells), solver)

    west, south = cells["east"] < 450, cells["north"] < 0
    areas = np.array([np.ones(len(cells)), west, south, west & south, 1.0 * west - ~west], float)
    areas /= np.abs(areas).sum(axis=1, keepdims=True)
    across = book.covariance(cells, book.data)
    among = book.covariance(book.data, book.data) + NOISE * np.eye(len(book.data))
    exact = np.diag(areas @ (book.covariance(cells, cells) - across @ np.linalg.solve(among, across.T)) @ areas.T)
    means, error = values @ areas.T, LIMIT / np.sqrt(len(values))
    assert np.abs((means.mean(axis=0) - areas @ book.krige(cells)[0]) / np.sqrt(exact)).max() < error
    assert np.abs(means.var(axis=0) / exact - 1).max() < np.sqrt(2) * error
    shuffled = np.random.default_rng(0).permuted(values, axis=0) @ areas.T
    assert (shuffled.var(axis=0) / exact).max() < 0.1


def test_each_cell_keeps_the_distribution_that_it_is_predicted_with_in_any_number_of_passes(monkeypatch):
    fit = quick_fit(frame := simulated_frame(40, levels=3), draws=60)
    rows = encoded(fit, pd.concat([grid(6).assign(group=None), frame[:2], grid(2).assign(group="g2")]))
    draws, solver = opened(fit, 3700)
    monkeypatch.setattr(joint, "_MOST_RESIDUALS", 50_000)
    signal, values = draws.at(rows, solver).signal, surfaces(draws, rows, solver)
    open_ = signal.variances.mean(axis=0) > 1e-6
    z = (values - signal.means)[:, open_] / np.sqrt(signal.variances[:, open_])
    assert np.abs(z.mean(axis=0)).max() < LIMIT / np.sqrt(3700)
    assert np.abs(z.var(axis=0) - 1).max() < LIMIT * np.sqrt(2 / 3700)
    assert values[:, ~open_] == pytest.approx(signal.means[:, ~open_], abs=1e-3)
    assert (~open_).sum() == 2


def test_fitted_regions_have_their_own_draws():
    fit = region_fit()
    design, (draws, solver) = fit.posterior.design, opened(fit, 50)
    rows = Rows(design.x, np.zeros((len(design), 0), int), design.sites, design.size, design.sites.index)
    assert surfaces(draws, rows, solver) == pytest.approx(draws.model.signal(draws.coefficients, draws.fields))


def test_a_kernel_that_ignores_distance_is_drawn_whole_or_refused(monkeypatch):
    fit = quick_fit(simulated_frame(30), kernel="compound-symmetry", draws=50)
    (draws, solver), rows = opened(fit, 3000), encoded(fit, grid(10))
    draws = replace(draws.take(np.zeros(3000, int)), psi=np.zeros((3000, 1)))
    exact = draws.variances[0, -1] * draws.model.design.response.scale**2 * (0.5 / 31 + 0.5 / 100)
    assert surfaces(draws, rows, solver).mean(axis=1).var() == pytest.approx(exact, rel=LIMIT * np.sqrt(2 / 3000))
    monkeypatch.setattr(residuals, "MOST_EXACT_SITES", 99)
    with pytest.raises(InputError, match="at most 99 places"):
        surfaces(draws, rows, solver)
