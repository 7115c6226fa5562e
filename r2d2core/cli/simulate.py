"""`r2d2 simulate`: what data on a table's sites would look like at several values of R²."""

from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file, write_whole
from r2d2core.base.settings import FitSettings
from r2d2core.cli.console import read_and_tell, say, tell_design, warn
from r2d2core.cli.flags import Data, Flags, Overwrite
from r2d2core.model.spec import UNNAMED_RESPONSE, ModelSpec
from r2d2core.tables.read_options import JoinOptions, ReadOptions

_LEVELS = "An R² to simulate at. Repeat for more. (default: six, from 0.05 to 0.95)"


def command(
    data: Data,
    spec: Annotated[ModelSpec, Flags(defaults={"response": UNNAMED_RESPONSE})],
    settings: Annotated[FitSettings, Flags(only=("seed", "solver", "neighbours"))],
    reading: ReadOptions,
    join: JoinOptions,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The CSV file to write.", show_default=False)],
    r2: Annotated[list[float] | None, typer.Option("--r2", metavar="X", help=_LEVELS)] = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate data on your own sites at several R², to judge which look plausible."""
    from r2d2core.base.spreadsheet import csv_bytes
    from r2d2core.priors.asking.pictures import SHOWN_R2, simulated_table
    from r2d2core.priors.exploration import prior_model

    if out.suffix.lower() != ".csv":
        raise InputError(f"The simulated data are saved as CSV, so end '{out.name}' in .csv.")
    check_output_file(out, overwrite=overwrite)
    model = prior_model(read_and_tell(data, reading, (join, spec)), spec)
    tell_design(spec, model.design)
    table, notes = simulated_table(model, settings, r2 or SHOWN_R2)
    write_whole(out, csv_bytes(table))
    warn(*notes)
    say(f"Saved simulated data to {out}. Map each R², and give the least and the most plausible to r2d2 elicit.")
