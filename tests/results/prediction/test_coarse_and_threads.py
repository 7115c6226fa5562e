import numpy as np
import pandas as pd
import pytest

from r2d2core.model.components import build_model
from r2d2core.model.data.build import build_design
from r2d2core.results.prediction import draws
from r2d2core.results.prediction.coarse import MOST_SITES, coarse_plan
from r2d2core.results.prediction.predicting import plan_prediction, run_prediction
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame, simulated_spec
from tests.results.prediction.fits import grouped_fit


def planned(table=None, **settings):
    fit = grouped_fit()
    return plan_prediction(fit.posterior.model, fit.table, PredictSettings(draws=50, **settings), table)


def scattered():
    frame = pd.concat([simulated_frame(50, levels=5)] * 60, ignore_index=True)
    frame[["east", "north"]] = np.random.default_rng(0).uniform(0, 1000, (3000, 2))
    frame.loc[::7, "x1"] = None
    return read_table(frame)


@pytest.mark.parametrize("gridded", [True, False])
def test_the_rough_map_is_the_full_one_at_fewer_places(gridded):
    plan, posterior = planned(cells=4000) if gridded else planned(scattered()), grouped_fit().posterior
    rough, full = run_prediction(posterior, coarse_plan(plan)), run_prediction(posterior, plan)
    assert MOST_SITES / 2 < len(rough.table) < 1.1 * MOST_SITES
    assert (rough.cells is not None) == gridded
    pd.testing.assert_frame_equal(rough.table.set_index("row"), full.table.set_index("row").loc[rough.table["row"]])


def test_of_several_times_it_has_the_last_in_full_detail():
    table, spec = read_table(simulated_frame(30).assign(year=[1, 2, 3] * 10)), simulated_spec(simulated_frame(30))
    model = build_model(spec := spec.replace(time="year"), build_design(table, spec))
    one, three = (plan_prediction(model, table, PredictSettings(times=times)) for times in (3, "all"))
    assert len(three.table) == 3 * len(one.table)
    np.testing.assert_array_equal(coarse_plan(three).table.frame, coarse_plan(one).table.frame)


def test_a_small_prediction_has_no_rough_map():
    assert coarse_plan(planned(cells=500)) is None


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(draws, "_CHUNK_ROWS", 60)
    one, three = (run_prediction(grouped_fit().posterior, planned(cells=400), cores=cores).table for cores in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)
