"""Densities, traces and intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from r2d2core.model.spec import ModelSpec
from r2d2core.present.plots.charts import chart_figure, log_ticks
from r2d2core.present.plots.draws import density_plot, trace_plot
from r2d2core.present.plots.intervals import covariate_effects, interval_chart, interval_plot
from r2d2core.present.plots.theme import NEGATIVE, NEUTRAL, POSITIVE
from r2d2core.present.report.drawing import draw_charts
from tests.factories import simulated_frame
from tests.results.prediction.fits import quick_fit


def test_a_density_matches_its_distribution():
    curve = density_plot({"draws": np.random.default_rng(0).normal(size=40_000)}, "x").data[0]
    # The estimate has an sd of 0.005 at the peak, and smoothing lowers the peak by 0.003.
    np.testing.assert_allclose(curve.y, stats.norm.pdf(curve.x), atol=0.025)


def test_a_bounded_density_does_not_sag_at_its_bounds():
    curve = density_plot({"draws": np.random.default_rng(0).uniform(size=40_000)}, "R²", bounds=(0, 1)).data[0]
    np.testing.assert_allclose(curve.y, 1, atol=0.06)  # Without reflection the ends would be 0.5.


def test_a_log_density_copes_with_zero_and_infinity():
    draws = np.r_[0, np.inf, 10 ** np.random.default_rng(0).normal(2, 0.1, 5000)]
    curve = density_plot({"draws": draws}, "W", log=True).data[0]
    assert curve.x[np.argmax(curve.y)] == pytest.approx(100, rel=0.1)


def test_long_traces_are_thinned_but_keep_their_draw_numbers():
    figure = trace_plot({"r2": np.tile(np.arange(1.0, 10_001), (2, 1))})
    assert len(figure.data) == 2
    line = figure.data[0]
    assert len(line.y) <= 400
    np.testing.assert_array_equal(line.y, line.x)


def test_intervals_are_coloured_only_where_they_exclude_zero():
    table = pd.DataFrame({"q2.5": [1, -1, -3], "median": [2, 0.5, -2], "q97.5": [4, 1, -1]})
    figure = interval_plot(["up", "<b>unsure</b>", "down"], table, "effect")
    drawn = {
        trace.marker.color: (trace.y[0], trace.x[0] - trace.error_x.arrayminus[0], trace.x[0] + trace.error_x.array[0])
        for trace in figure.data
    }
    assert drawn == {POSITIVE: (0, 1, 4), NEUTRAL: (1, -1, 1), NEGATIVE: (2, -3, -1)}
    assert figure.layout.yaxis.ticktext == ("up", "&lt;b&gt;unsure&lt;/b&gt;", "down")


def test_one_chart_has_the_same_axes_and_dots_on_screen_and_in_print():
    table = np.log(pd.DataFrame({"q2.5": [2, 1.5], "median": [3, 2], "q97.5": [8, 4]}))
    chart = interval_chart(["clay", "sand"], table, "Rate ratio", ratios=True)
    screen, (paper,) = chart_figure(chart), draw_charts([chart]).axes
    assert screen.layout.xaxis.type == paper.get_xscale() == "log"
    assert 10 ** np.array(screen.layout.xaxis.range) == pytest.approx(paper.get_xlim())
    assert screen.layout.yaxis.range == pytest.approx(paper.get_ylim())
    assert list(screen.layout.xaxis.ticktext) == [tick.get_text() for tick in paper.get_xticklabels()] == list("125")
    for dots in (screen.data[0].x, paper.collections[-1].get_offsets()[:, 0]):
        assert list(dots) == pytest.approx([3, 2])


@pytest.mark.parametrize(
    ("low", "high", "ticks"),
    [
        (0.97, 1.7, [1, 1.2, 1.4, 1.6]),
        (0.17, 2.9, [0.2, 0.5, 1, 2]),
        (0.03, 300, [0.1, 1, 10, 100]),
        (1e-5, 1e5, [1e-4, 0.01, 1, 100, 1e4]),
    ],
)
def test_a_log_axis_has_a_few_round_ticks(low, high, ticks):
    np.testing.assert_allclose(log_ticks(low, high), ticks)


def test_a_category_is_drawn_against_its_reference():
    frame = simulated_frame(20, 1).assign(soil=["clay", "sand"] * 10)
    spec = ModelSpec(response="y", covariates=("x1", "soil"), kernel="none")
    posterior = quick_fit(frame, spec, draws=20).posterior
    table, label = covariate_effects(posterior)
    slope, step = (np.median(posterior.draws[f"beta[{name}]"]) for name in ("x1", "soil=sand"))
    assert table["median"].to_dict() == pytest.approx({"x1, per 1": slope, "soil=sand vs clay": step})
    assert label == "Change in y"
