import numpy as np
import pandas as pd
import pytest

from tests.chance import limit_from
from tests.factories import simulated_frame
from tests.results.prediction.fits import quick_fit, quietly
from tests.results.prediction.textbook import NOISE, Textbook


@pytest.mark.parametrize("solver", ["dense", "vecchia"])
def test_at_fixed_parameters_a_prediction_is_kriging(solver):
    frame = simulated_frame(44, levels=3, repeats=2)
    book = Textbook(frame[:30], varying=solver == "dense")
    new = pd.concat([frame[30:], frame[:2].assign(x2=1.5), frame[30:33].assign(group="unseen")])
    table = quietly(book.fit(solver).predict, new).table
    mean, variance = book.krige(new)
    assert table["mean"].to_numpy() == pytest.approx(mean, abs=1e-6)
    assert table["signal_sd"].to_numpy() == pytest.approx(np.sqrt(variance), abs=1e-6)
    assert table["sd"].to_numpy() == pytest.approx(np.sqrt(variance + NOISE), abs=1e-6)
    assert table["mean"].to_numpy() != pytest.approx(book.krige(new, ranges=(260.0, 600.0))[0], abs=1e-6)


def test_95_percent_intervals_cover_about_95_percent():
    """Rows of one data set share a fit, so the error is taken between data sets."""
    covered = []
    for seed in range(40):
        frame = simulated_frame(260, 1, seed=seed)
        table = quietly(quick_fit(frame[:60], draws=60).predict, frame[60:]).table
        covered.append([table["y"].between(table[f"{of}q2.5"], table[f"{of}q97.5"]).mean() for of in ("", "signal_")])
    right, without_noise = np.array(covered).T
    error = limit_from(len(right)) * right.std(ddof=1) / np.sqrt(len(right))
    assert abs(right.mean() - 0.95) < error
    assert abs(without_noise.mean() - 0.95) > error
