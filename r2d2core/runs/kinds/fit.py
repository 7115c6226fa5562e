"""The job that turns a prepared run folder into a finished one. Its settings are in the run's record."""

from r2d2core.base.executor import available_cores
from r2d2core.base.files import output_folder
from r2d2core.base.options import Options
from r2d2core.base.progress import Progress, Reporter
from r2d2core.results.fitting import run_fit
from r2d2core.runs import layout
from r2d2core.runs.kinds.kind import JobKind, Request
from r2d2core.runs.saving import write_results
from r2d2core.solvers.solver import SOLVERS, choose_solver


class FitJob(JobKind[Options]):
    name, settings = "fit", Options

    def admit(self, request: Request[Options]) -> int:
        """A dense fit can keep one core busy for each chain, and a Vecchia fit any number."""
        settings = request.run.record.settings
        cores = available_cores(settings)
        solver = SOLVERS[choose_solver(request.run.model(), settings)]
        return cores if solver.threaded else min(cores, settings.chains)

    def work(self, request: Request[Options], cores: int, progress: Reporter) -> None:
        run, record = request.run, request.run.record
        posterior = run_fit(record.spec, run.design(), record.settings, progress)
        progress(Progress("Saving the results"))
        with output_folder(run.folder, overwrite=True, last=layout.RESULT) as folder:
            write_results(folder, posterior, inputs=run.folder)


FIT = FitJob()
