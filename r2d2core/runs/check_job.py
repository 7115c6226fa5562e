"""Checks as a background job. They are stored with the run, as any others are."""

from collections.abc import Callable

from r2d2core.base.executor import available_cores
from r2d2core.base.placement import Placement
from r2d2core.base.progress import Progress
from r2d2core.model.components import build_model
from r2d2core.results.checks.cross_validation import folds_of_rows
from r2d2core.results.checks.settings import CheckSettings
from r2d2core.runs.jobs import Job
from r2d2core.runs.run import Run
from r2d2core.runs.stored_checks import ensure_checks

KIND = "check"


def start_checks(run: Run, settings: CheckSettings) -> Job:
    """Check the request and queue it. While checks of this run are active, their job is returned."""
    record, job = run.record, run.job(KIND)
    if settings.folds:
        folds_of_rows(build_model(record.spec, run.design()), settings)
    cores = min(available_cores(record.settings), max(settings.folds, 1))
    job.start(KIND, {"settings": settings.model_dump(), "cores": cores}, cores)
    return job


def work(job: Job, progress: Callable[[Progress], None]) -> None:
    settings, placement = CheckSettings(**job.parameters["settings"]), Placement(cores=job.parameters["cores"])
    ensure_checks(Run.of(job), settings, progress, placement)
