"""The variograms and the posterior predictive histogram."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from r2d2core.geo.sites import build_sites
from r2d2core.results.checks.replicates import replicated_histogram
from r2d2core.results.checks.variogram import choose_pairs, variograms
from r2d2core.results.prediction.draws import Draws
from r2d2core.solvers.solver import build_solver
from tests.chance import LIMIT
from tests.factories import simulated_frame
from tests.results.prediction.fits import count_fit, quick_fit
from tests.results.prediction.textbook import NOISE, Textbook


def test_variograms_are_half_the_mean_squared_difference_in_the_data_and_under_the_model():
    book = Textbook(frame := simulated_frame(60, levels=3))
    posterior = book.fit().posterior
    draws, solver = Draws.of(posterior, 800), build_solver(posterior.model, posterior.settings)
    table, notes = variograms(posterior, draws, solver, np.random.default_rng(0), lambda _: None)
    distance = pdist(frame[["east", "north"]])
    bins = distance // (posterior.design.sites.scale / 2 / 12)

    def by_bin(values):
        return np.array([values[bins == number].mean() for number in range(12) if (bins == number).sum() >= 5])

    assert notes == ()
    assert table["distance"].to_numpy() == pytest.approx(by_bin(distance))
    assert table["data"].to_numpy() == pytest.approx(by_bin(pdist(frame[["y"]], "sqeuclidean") / 2))
    assert (table["residuals"] < table["data"]).all()

    # With no range the fields vanish between sites, and with an endless one they act as constants.
    fields = book.covariance(frame, frame) - book.covariance(frame, frame, (1e-9, 1e-9))
    x = book.standardised(frame)[:, 0]
    own = NOISE * (1 + 1.5 + 0.4 * x**2)
    pairs = np.triu_indices(60, 1)
    fitted = by_bin(((own[:, None] + own) / 2 - fields)[pairs])
    error = LIMIT * (table["q97.5"] - table["q2.5"]) / 3.92 / np.sqrt(len(draws))
    assert (np.abs(table["mean"] - fitted) < error).all()
    assert (np.abs(table["mean"] - (fitted - NOISE)) > error).all()


def test_many_rows_give_a_bounded_sample_of_pairs_with_the_right_means():
    points = np.random.default_rng(0).random((1500, 2))
    pairs = choose_pairs(build_sites(points, rescale=False), 0.6, np.random.default_rng(1))
    distance, squares = pdist(points), pdist(points[:, :1], "sqeuclidean") / 2
    bins = [squares[distance // 0.05 == number] for number in range(12)]
    assert pairs.sampled and np.bincount(pairs.bins).max() == 30_000
    error = LIMIT * np.array([each.std() for each in bins]) / np.sqrt(np.bincount(pairs.bins))
    assert (np.abs(pairs.semivariance(points[:, 0]) - [each.mean() for each in bins]) < error).all()


def outside(fit):
    table = replicated_histogram(Draws.of(fit.posterior, 200), np.random.default_rng(0))
    assert table["observed"].sum() == pytest.approx(table["mean"].sum()) == len(fit.sites)
    return (~table["observed"].between(table["q2.5"], table["q97.5"])).mean()


def test_the_histogram_shows_a_missing_transform():
    frame = simulated_frame(100, 1)
    frame["y"] = np.exp(frame["y"])
    assert outside(quick_fit(frame, transform="log", draws=50)) < 0.1
    assert outside(quick_fit(frame, draws=50)) > 0.2


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_counts_from_the_model_pass(family):
    assert outside(count_fit(family)) < 0.2
