"""`r2d2 check`."""

from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.files import check_output_folder, output_folder
from r2d2core.base.placement import Placement
from r2d2core.cli.console import progress_bar, say, show_table, warn
from r2d2core.cli.flags import Overwrite, RunFolder
from r2d2core.results.checks.settings import CheckSettings

Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Also write the tables and figures here.")]


def command(
    run: RunFolder, settings: CheckSettings, placement: Placement, out: Out = None, overwrite: Overwrite = False
) -> None:
    """Check a fit against its data, score its predictions, and store the results with the run."""
    if out is not None:
        check_output_folder(out, overwrite=overwrite)

    from r2d2core.present.sentences.checks import readings, score_table
    from r2d2core.results.checks.checking import METHODS
    from r2d2core.runs.kinds.check import CHECK
    from r2d2core.runs.opening import open_run

    with open_run(run) as opened, progress_bar() as progress:
        checks = CHECK.ensure(opened, settings, progress, placement)
        model = opened.posterior().model if out is not None else None

    show_table(score_table(checks).iloc[:, :-1])
    meanings = (f"{METHODS[name]}. {readings(checks)[name]}" for name in checks.by_method)
    say("\n" + "\n".join([*meanings, *checks.notes]))
    warn(*checks.warnings)
    if not run.is_dir():
        warn("A zipped run is not changed, so these checks are not stored with it. Unzip it to keep them.")
    if out is not None and model is not None:
        from r2d2core.present.report.check_files import write_check_files

        with output_folder(out, overwrite=overwrite) as folder:
            write_check_files(folder, model, checks)
        say(f"Saved the tables and figures to {out}")
    elif run.is_dir():
        say("Stored with the run. Its report now has the figures of the checks.")
