"""The mechanism that the kinds of job share. Work is done in this process."""

import json

import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.runs.jobs import Job
from r2d2core.runs.kinds import perform
from r2d2core.runs.kinds.check import CHECK
from r2d2core.runs.kinds.predict import PREDICT


@pytest.fixture(autouse=True)
def without_a_worker(monkeypatch):
    def start(job, kind, parameters, cores=1):
        job.folder.mkdir(parents=True, exist_ok=True)
        (job.folder / "job.json").write_text(json.dumps({"kind": kind, "parameters": parameters, "cores": cores}))
        perform(job, lambda _: None)

    monkeypatch.setattr(Job, "start", start)


def test_settings_and_tables_reach_the_work_and_its_result_is_read_back(finished):
    assert PREDICT.result(finished) is None and PREDICT.stamp(finished) is None
    table = finished.table().take(finished.table().frame.index < 3)
    PREDICT.start(finished, PredictSettings(theta_only=True), table=table, boundary=None)
    prediction = PREDICT.result(finished)
    assert len(prediction.table) == 3 and prediction.quantities[0] == "theta_mean"
    assert PREDICT.stamp(finished) is not None


def test_a_refused_request_leaves_no_job(finished):
    with pytest.raises(InputError, match="no grid to clip"):
        PREDICT.start(finished, PredictSettings(), table=finished.table(), boundary=finished.table())
    assert not PREDICT.job(finished).folder.exists()


def test_a_damaged_result_is_explained_and_that_of_another_fit_is_ignored(finished):
    PREDICT.start(finished, PredictSettings(cells=20))
    PREDICT.path(finished).with_name("prediction.parquet").write_bytes(b"damaged")
    with pytest.raises(InputError, match="Predict again"):
        PREDICT.result(finished)
    later = finished.record.model_copy(update={"created": finished.record.created + pd.Timedelta(days=1)})
    (finished.folder / "run.json").write_bytes(later.to_bytes())
    assert PREDICT.result(finished) is None


def test_a_request_that_the_first_release_stored_can_be_worked_on(finished):
    CHECK.job(finished).start("check", {"settings": {"folds": 0, "blocks": None}, "cores": 1})
    assert len(CHECK.result(finished).loo.pointwise) == finished.record.rows
