"""The lattice, its map onto a mixture, and the verdict's use of the tails."""

import numpy as np
import pytest
from scipy import stats

from r2d2core.base.settings import FitSettings
from r2d2core.results.fitting import run_fit
from r2d2core.sampling.conditionals import Conditionals
from r2d2core.sampling.diagnostics import judge
from r2d2core.sampling.forecast import Forecast
from r2d2core.sampling.lattice import Lattice
from r2d2core.sampling.mixture import Mixture
from r2d2core.sampling.waiting import TuningProgress
from tests.factories import simulated_design


@pytest.mark.parametrize("dimension", [1, 2, 4])
def test_a_lattice_integrates_a_smooth_function_far_better_than_chance(dimension):
    lattice, rng = Lattice(dimension, 4, 64), np.random.default_rng(0)
    numbers = np.concatenate([lattice.block(number) for number in range(4)])
    assert sorted(numbers) == list(range(256))

    def error(points):
        return np.prod(6 * points * (1 - points), axis=1).mean() - 1

    ours = [error(lattice.points(numbers, rng.random(dimension))) for _ in range(100)]
    random = [error(rng.random((256, dimension))) for _ in range(100)]
    assert np.sqrt(np.mean(np.square(ours))) < np.std(random) / 4


def test_nodes_and_their_completions_are_draws_from_the_mixture():
    rng = np.random.default_rng(0)
    roots = rng.standard_normal((2, 4, 4))
    mixture = Mixture(np.array([0.3, 0.7]), 2 * rng.standard_normal((2, 4)), roots @ roots.transpose(0, 2, 1))
    conditionals = Conditionals(mixture, np.array([3, 1]))
    nodes = conditionals.from_cube(rng.random((1500, 2)))
    ours = np.vstack([conditionals.complete(nodes, index, 1, rng) for index in range(1500)])

    def smallest_p(other):
        direct = other.draw(rng, 20_000)
        pairs = [*zip(ours.T, direct.T, strict=True), (mixture.log_density(ours), mixture.log_density(direct))]
        return min(stats.ks_2samp(*pair).pvalue for pair in pairs)

    assert smallest_p(mixture) > 1e-7 > smallest_p(conditionals.narrowed(0.5))


def test_thin_tails_fail_the_verdict_which_names_the_parameter_in_words():
    sizes = {"ess_bulk": np.array([2000.0, 1500]), "ess_tail": np.array([900.0, 40]), "r_hat": np.ones(2)}
    verdict = judge(["Intercept", "Spatial range (ρ)"], sizes, FitSettings(), 750)
    assert not verdict.converged
    assert "“Spatial range (ρ)” has only 40 effective draws for the ends of its interval" in verdict.verdict


def test_tuning_shows_progress_and_a_time_left():
    reports = []
    run_fit(*simulated_design(20), FitSettings(draws=20, cores=1), reports.append)
    tuning = [report for report in reports if report.stage == "Tuning"]
    done = [report.done for report in tuning]
    assert done == sorted(done) and done[-1] > 50 and all(report.seconds_left > 0 for report in tuning)


def test_the_time_left_follows_the_real_rate(monkeypatch):
    """Half of a tuning that was forecast at 10 s takes 25 s, so the machine is about five times slower."""
    clock, reports = [0.0], []
    monkeypatch.setattr("r2d2core.sampling.waiting.time.perf_counter", lambda: clock[0])
    checkpoint = TuningProgress(Forecast("dense", 30, 0, 0, tuning_seconds=10), reports.append)
    checkpoint(0)
    clock[0] = 25
    checkpoint(0.5)
    assert reports[0].seconds_left == 30 and 100 < reports[1].seconds_left < 125
