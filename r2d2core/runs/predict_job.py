"""A prediction as a background job. A run keeps its latest, in the job's folder."""

import json
from collections.abc import Callable

import pandas as pd
import shapely

from r2d2core.base.errors import InputError
from r2d2core.base.files import write_whole, writing
from r2d2core.base.progress import Progress
from r2d2core.model.components import Model
from r2d2core.results.prediction.predicting import plan_prediction, run_prediction
from r2d2core.results.prediction.result import Prediction
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.runs.jobs import Job
from r2d2core.runs.run import Run
from r2d2core.tables.formats.parquet import load_table, save_table
from r2d2core.tables.table import Table

KIND = "predict"
_TABLE, _REGIONS, _FACTS = "prediction.parquet", "regions.parquet", "prediction.json"


def start_prediction(
    run: Run, model: Model, settings: PredictSettings, table: Table | None = None, boundary: Table | None = None
) -> Job:
    """Check the request and queue it. While a prediction of this run is active, that one is returned."""
    job = run.job(KIND)
    if job.status().active:
        return job
    plan_prediction(model, run.table(), settings, table, boundary)
    inputs = {name: given for name, given in (("table", table), ("boundary", boundary)) if given is not None}
    with writing(job.folder):
        job.folder.mkdir(parents=True, exist_ok=True)
        for name, given in inputs.items():
            save_table(given, job.folder / f"{name}.parquet")
    job.start(KIND, {"settings": settings.model_dump(mode="json"), "inputs": list(inputs)})
    return job


def work(job: Job, progress: Callable[[Progress], None]) -> None:
    run, settings = Run.of(job), PredictSettings(**job.parameters["settings"])
    inputs = {name: load_table(job.folder / f"{name}.parquet") for name in job.parameters["inputs"]}
    posterior = run.posterior()
    prediction = run_prediction(posterior, plan_prediction(posterior.model, run.table(), settings, **inputs), progress)
    progress(Progress("Saving"))
    (job.folder / _FACTS).unlink(missing_ok=True)
    write_whole(job.folder / _TABLE, prediction.table.to_parquet())
    if prediction.polygons is not None:
        write_whole(job.folder / _REGIONS, pd.DataFrame({"wkb": shapely.to_wkb(prediction.polygons)}).to_parquet())
    facts = {name: getattr(prediction, name) for name in ("quantities", "threshold", "notes", "warnings", "step")}
    facts |= {"fit": run.record.created.isoformat(), "regions": prediction.polygons is not None}
    write_whole(job.folder / _FACTS, json.dumps(facts).encode())


def prediction_stamp(run: Run) -> int | None:
    """Changes whenever the stored prediction does; None if there is none."""
    try:
        return (run.job(KIND).folder / _FACTS).stat().st_mtime_ns
    except OSError:
        return None


def stored_prediction(run: Run, model: Model) -> Prediction | None:
    """The last that finished, unless the fit has been overwritten since."""
    folder = run.job(KIND).folder
    try:
        facts = json.loads((folder / _FACTS).read_bytes())
        if facts.pop("fit") != run.record.created.isoformat():
            return None
        polygons = None
        if facts.pop("regions"):
            polygons = shapely.from_wkb(pd.read_parquet(folder / _REGIONS)["wkb"].to_numpy(object, na_value=None))
        facts = {name: tuple(value) if isinstance(value, list) else value for name, value in facts.items()}
        return Prediction(model, pd.read_parquet(folder / _TABLE), polygons=polygons, **facts)
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError("The stored prediction cannot be read. Predict again.") from None
