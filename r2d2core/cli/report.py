"""`r2d2 report`."""

from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.files import check_output_file
from r2d2core.cli.console import progress_bar, read_and_tell, say, warn
from r2d2core.cli.flags import Flags, Overwrite, RunFolder
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.tables.read_options import ReadOptions

Out = Annotated[
    Path,
    typer.Option("--out", metavar="FILE", help=".html; .xlsx or .tex for the tables; .zip for all, with the figures."),
]
NewData = Annotated[
    Path | None, typer.Option("--predict", metavar="FILE", help="Also map a prediction at these sites.")
]


def command(
    run: RunFolder,
    settings: Annotated[PredictSettings, Flags(only=("threshold", "crs"))],
    reading: ReadOptions,
    out: Out,
    newdata: NewData = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a run up as one HTML file that opens offline, or hand over its tables and figures."""
    check_output_file(out, overwrite=overwrite)

    from r2d2core.present.report.report import format_of, report_of_run
    from r2d2core.results.prediction.predicting import plan_prediction, run_prediction
    from r2d2core.runs.kinds.check import CHECK
    from r2d2core.runs.opening import open_run

    format_of(out)
    with open_run(run) as opened:
        posterior, prediction = opened.posterior(), None
        if newdata is not None or settings.threshold is not None:
            table = None if newdata is None else read_and_tell(newdata, reading)
            plan = plan_prediction(posterior.model, opened.table(), settings, table)
            with progress_bar() as progress:
                prediction = run_prediction(posterior, plan, progress)
        report_of_run(opened, posterior, prediction).save(out, overwrite=overwrite)
        if CHECK.result(opened) is None:
            say("This run has not been checked. To have the checks in its report, use `r2d2 check` first.")
    warn(*posterior.warnings, *(prediction.warnings if prediction else ()))
    say(f"Saved to {out}")
