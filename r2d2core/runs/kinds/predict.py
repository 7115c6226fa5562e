"""A prediction as a background job. A run keeps its latest, in the job's folder."""

import json
from pathlib import Path

import pandas as pd
import shapely

from r2d2core.base.executor import available_cores
from r2d2core.base.files import remove, write_whole
from r2d2core.base.progress import Progress, Reporter
from r2d2core.results.prediction.pieces import MOST_THREADS
from r2d2core.results.prediction.predicting import plan_prediction, run_prediction
from r2d2core.results.prediction.result import Prediction
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.runs.kinds.kind import FollowUp, Request
from r2d2core.runs.run import Run

_TABLE, _REGIONS = "prediction.parquet", "regions.parquet"
_ROWS_PER_CORE = 10_000
_FACTS = ("quantities", "threshold", "notes", "warnings", "step", "held")


class PredictJob(FollowUp[PredictSettings, Prediction]):
    """Its tables are `table` and `boundary`, as for `plan_prediction`."""

    name, settings = "predict", PredictSettings
    unreadable = "The stored prediction cannot be read. Predict again."

    def admit(self, request: Request[PredictSettings]) -> int:
        plan = plan_prediction(request.run.model(), request.run.table(), request.settings, **request.tables)
        return min(available_cores(request.run.record.settings), MOST_THREADS, 1 + len(plan.table) // _ROWS_PER_CORE)

    def work(self, request: Request[PredictSettings], cores: int, progress: Reporter) -> None:
        posterior = request.run.posterior()
        plan = plan_prediction(posterior.model, request.run.table(), request.settings, **request.tables)
        prediction = run_prediction(posterior, plan, progress, cores)
        progress(Progress("Saving"))
        self.store(request.run, prediction)

    def path(self, run: Run) -> Path:
        return self.job(run).folder / "prediction.json"

    def write(self, run: Run, result: Prediction, fit: str) -> None:
        path = self.path(run)
        remove(path)
        write_whole(path.with_name(_TABLE), result.table.to_parquet())
        if result.polygons is not None:
            write_whole(path.with_name(_REGIONS), pd.DataFrame({"wkb": shapely.to_wkb(result.polygons)}).to_parquet())
        facts = {name: getattr(result, name) for name in _FACTS}
        write_whole(path, json.dumps(facts | {"fit": fit, "regions": result.polygons is not None}).encode())

    def read(self, run: Run, fit: str) -> Prediction | None:
        path, polygons = self.path(run), None
        facts = json.loads(path.read_bytes())
        if facts.pop("fit") != fit:
            return None
        if facts.pop("regions"):
            shapes = pd.read_parquet(path.with_name(_REGIONS))["wkb"]
            polygons = shapely.from_wkb(shapes.to_numpy(object, na_value=None))
        facts = {name: tuple(value) if isinstance(value, list) else value for name, value in facts.items()}
        return Prediction(run.model(), pd.read_parquet(path.with_name(_TABLE)), polygons=polygons, **facts)


PREDICT = PredictJob()
