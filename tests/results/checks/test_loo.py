from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from r2d2core.base.settings import FitSettings
from r2d2core.model.data.subset import subset_design
from r2d2core.results.checks import loo
from r2d2core.results.fitting import run_fit
from r2d2core.results.importance import smooth_weights
from r2d2core.results.prediction.draws import Draws, Rows
from r2d2core.results.prediction.mixtures import observations
from r2d2core.solvers.solver import build_solver
from tests.chance import limit_from
from tests.factories import simulated_design, simulated_frame
from tests.results.prediction.textbook import NOISE, Textbook

SETTINGS = FitSettings(chains=2, draws=640, cores=1)


def leave_one_out(posterior):
    return loo.leave_one_out(posterior, build_solver(posterior.model, posterior.settings), lambda _: None)


@pytest.mark.parametrize("solver", ["dense", "vecchia"])
def test_at_fixed_parameters_it_is_kriging_without_the_row(solver):
    book = Textbook(frame := simulated_frame(24, levels=3, repeats=2), varying=solver == "dense")
    table = leave_one_out(book.fit(solver).posterior).pointwise
    mean, variance = np.array([book.krige(frame.loc[[row]], frame.drop(row)) for row in frame.index])[..., 0].T
    law = stats.norm(mean, np.sqrt(variance + NOISE))
    assert table["mean"].to_numpy() == pytest.approx(mean, abs=1e-6)
    assert table["q97.5"].to_numpy() == pytest.approx(law.ppf(0.975), abs=1e-6)
    assert table["elpd"].to_numpy() == pytest.approx(law.logpdf(frame["y"]), abs=1e-6)


def log_mean_density(posterior, design, row):
    """Of a row of `design` under a fit, and the Monte Carlo error of that."""
    model, size = posterior.model, np.ones(len(design)) if design.size is None else design.size
    rows = Rows(design.x, np.zeros((len(design), 0), int), design.sites, size, design.sites.index).take([row])
    effects = Draws.of(posterior, 2000).at(rows, build_solver(model, SETTINGS))
    y = design.response.to_modelled(design.y[[row]])
    densities = np.exp(observations(model.family, effects.scattered, rows.size).log_densities(y)[:, 0])
    batches = densities.reshape(40, -1).mean(axis=1)
    return np.log(batches.mean()), batches.std(ddof=1) / np.sqrt(40) / batches.mean()


@pytest.mark.parametrize(
    "changes",
    [{}, {"construction": "exact", "a": 5, "b": 20}, {"family": "poisson", "baseline": 1.0}],
    ids=["published", "exact", "poisson"],
)
def test_it_agrees_with_refitting_without_each_row(changes):
    spec, design = simulated_design(20, 1, seed=1, **changes)
    posterior = run_fit(spec, design, SETTINGS)
    rows = np.argsort(posterior.sites["observed"].to_numpy())[[0, 10, -1]]  # Leaving out matters most at the ends.
    refits = [run_fit(spec, subset_design(design, np.arange(20) != row), SETTINGS) for row in rows]
    truth, error = np.array([log_mean_density(fit, design, row) for fit, row in zip(refits, rows, strict=True)]).T

    trace, parts = posterior.trace, []
    for kept in np.split(np.arange(len(trace.kept)), 40):
        part = replace(posterior, trace=replace(trace, kept=trace.kept[kept], fields=trace.fields[kept]))
        parts.append(leave_one_out(part).pointwise["elpd"].to_numpy()[rows])
    tolerance = limit_from(40) * np.hypot(error, np.std(parts, axis=0, ddof=1) / np.sqrt(40))
    assert (np.abs(leave_one_out(posterior).pointwise["elpd"].to_numpy()[rows] - truth) < tolerance).all()
    seen = np.array([log_mean_density(posterior, design, row)[0] for row in rows])
    assert (np.abs(seen - truth) > tolerance).any()


def test_smoothing_keeps_the_order_of_the_ratios_and_finds_their_tail():
    ratios = stats.genpareto.ppf((np.arange(4000) + 0.5) / 4000, [[0.2], [0.9]]).T
    weights, pareto_k = zip(*map(smooth_weights, [*np.log(ratios).T, np.zeros(4000)]), strict=True)
    assert pareto_k == pytest.approx([0.2, 0.9, 0], abs=0.05)
    assert weights[0] == pytest.approx(special.softmax(np.log(ratios[:, 0])), rel=0.05)
    assert weights[2] == pytest.approx(1 / 4000)


def test_a_chain_that_stood_still_at_its_largest_ratio_does_not_pass_for_even():
    log_ratios = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    log_ratios[-5:] = 9
    assert smooth_weights(log_ratios)[1] > 0.7


def test_an_outlier_is_named():
    spec, design = simulated_design(20, 1)
    design = replace(design, y=np.where(np.arange(20) == 7, 15.0, design.y))
    (warning,) = leave_one_out(run_fit(spec, design, SETTINGS.replace(draws=100))).warnings
    assert "Pareto k" in warning and "row 8" in warning
