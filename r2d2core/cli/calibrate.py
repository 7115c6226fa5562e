"""`r2d2 calibrate`: simulation-based calibration of the samplers."""

from pathlib import Path
from typing import Annotated

import typer

from r2d2core.cli import FAILED
from r2d2core.cli.console import progress_bar, say, show_table
from r2d2core.cli.flags import Afresh, BatchFolder
from r2d2core.studies.options import CalibrationOptions


def command(
    options: CalibrationOptions,
    out: BatchFolder = Path("r2d2-calibration"),
    overwrite: Afresh = False,
    listing: Annotated[bool, typer.Option("--list", help="Show the scenarios and stop.")] = False,
) -> None:
    """Check the samplers on data simulated from the prior. Run it again to carry on after an interruption."""
    import pandas as pd

    from r2d2core.studies.calibration import run_calibration
    from r2d2core.studies.scenarios import SCENARIOS

    if listing:
        rows = [(name, scenario.replicates, scenario.title) for name, scenario in SCENARIOS.items()]
        show_table(pd.DataFrame(rows, columns=["scenario", "replicates", "model"]))
        return
    with progress_bar() as progress:
        found = run_calibration(out, progress=progress, overwrite=overwrite, **options.model_dump())
    show_table(found.summary)
    say(f"\n{found.verdict}\nWrote ranks.png, ranks.csv and tests.csv to {out}.")
    if not found.passed:
        raise typer.Exit(FAILED)
