"""`r2d2 censoring`: what substituting for values below a detection limit does to a slope."""

from pathlib import Path

from r2d2core.cli.console import progress_bar, say, show_table
from r2d2core.cli.flags import Afresh, BatchFolder
from r2d2core.studies.options import CensoringOptions


def command(options: CensoringOptions, out: BatchFolder = Path("r2d2-censoring"), overwrite: Afresh = False) -> None:
    """Compare a censored fit with substitution, on simulated data. Run it again to carry on after an interruption."""
    from r2d2core.studies.censoring import CENSORED, METHODS, SLOPE, run_censoring

    with progress_bar() as progress:
        table = run_censoring(out, progress=progress, overwrite=overwrite, **options.model_dump())
    say(f"Simulated data with a slope of {SLOPE:g}, and {CENSORED:.0%} of the values below the detection limit.\n")
    show_table(table.assign(method=table["method"].map(METHODS)))
    say(f"\nWrote censoring.csv and fits.csv to {out}.")
