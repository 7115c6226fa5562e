"""`r2d2 reweight`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file, write_whole
from r2d2core.cli.console import say, show_table, warn
from r2d2core.cli.flags import Overwrite, RunFolder
from r2d2core.results.comparison.settings import BeliefChanges
from r2d2core.runs import layout

Out = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write the reweighted summary here, as CSV.")]


def command(run: RunFolder, changes: BeliefChanges, out: Out = None, overwrite: Overwrite = False) -> None:
    """Show what another belief about R² would have given, without fitting again."""
    if not changes.given:
        raise InputError(
            "There is nothing to change. Give --a, --b, --belief or --construction, or use r2d2 sensitivity."
        )
    if out is not None:
        if out.suffix.lower() != ".csv":
            raise InputError(f"The summary is saved as CSV, so end '{out.name}' in .csv.")
        check_output_file(out, overwrite=overwrite)

    from r2d2core.api import load
    from r2d2core.base.spreadsheet import csv_bytes
    from r2d2core.model.names import prior_words
    from r2d2core.present.comparison.reweighted import Reweighter
    from r2d2core.runs.reproduce import flag_words

    reweighted = Reweighter(load(run).posterior).to(changes)
    say(f"From {prior_words(reweighted.posterior.spec)} to {prior_words(reweighted.spec)}.")
    if not reweighted.trusted:
        warn(reweighted.verdict)
        folder = run if run.is_dir() else Path()
        flags = flag_words(changes.model_dump(mode="json", exclude_none=True))
        words = ["r2d2", "fit", str(folder / layout.DATA), "--spec", str(folder / layout.SPEC), *flags]
        say(f"To refit{'' if run.is_dir() else ', in the unzipped run'}:\n{shlex.join(words)} --out refit")
        if out is not None:
            raise InputError(f"'{out}' was not written, because the weights cannot be trusted. Refit instead.")
        return
    say()
    show_table(reweighted.table.rename_axis("Median (95% interval)").reset_index())
    say(f"\n{reweighted.verdict}")
    if out is not None:
        write_whole(out, csv_bytes(reweighted.summary.reset_index()))
        say(f"Saved to {out}")
