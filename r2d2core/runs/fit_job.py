"""The job that turns a prepared run folder into a finished one."""

from collections.abc import Callable

from r2d2core.base.files import output_folder
from r2d2core.base.progress import Progress
from r2d2core.results.fitting import run_fit
from r2d2core.runs import layout
from r2d2core.runs.jobs import Job
from r2d2core.runs.run import Run
from r2d2core.runs.saving import write_results


def work(job: Job, progress: Callable[[Progress], None]) -> None:
    run = Run.of(job)
    record = run.record
    posterior = run_fit(record.spec, run.design(), record.settings, progress)
    progress(Progress("Saving the results"))
    with output_folder(run.folder, overwrite=True, last=layout.RESULT) as folder:
        write_results(folder, posterior, inputs=run.folder)
