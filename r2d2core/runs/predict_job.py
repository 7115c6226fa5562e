from typing import Any

from r2d2core.runs.kinds.predict import PREDICT

KIND, prediction_stamp = PREDICT.name, PREDICT.stamp


def start_prediction(run: Any, model: Any, settings: Any, table: Any = None, boundary: Any = None) -> Any:
    return PREDICT.start(run, settings, table=table, boundary=boundary)


def stored_prediction(run: Any, model: Any) -> Any:
    return PREDICT.result(run)
