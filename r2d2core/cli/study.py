"""`r2d2 study`: the paper's simulation study."""

from pathlib import Path

from r2d2core.cli.console import progress_bar, say, show_table
from r2d2core.cli.flags import Afresh, BatchFolder
from r2d2core.studies.options import StudyOptions


def command(options: StudyOptions, out: BatchFolder = Path("r2d2-study"), overwrite: Afresh = False) -> None:
    """Run the paper's simulation study of five priors. Run it again to carry on after an interruption."""
    import pandas as pd

    from r2d2core.studies.study import run_study

    with progress_bar() as progress:
        study = run_study(out, progress=progress, overwrite=overwrite, **options.model_dump())

    say("Simulated data. RMSE of the posterior median and coverage of the 95% interval, with standard errors.")
    for setting, rows in study.table.groupby("setting", sort=False):
        cells: dict[str, dict[str, str]] = {}
        for row in rows.itertuples():
            cell = f"{row.rmse:.2f} ({row.rmse_se:.2f})  {row.coverage:.2f} ({row.coverage_se:.2f})"
            cells.setdefault(row.prior, {setting: row.prior})[f"| {row.target}: RMSE, cover"] = f"| {cell}"
        say()
        show_table(pd.DataFrame(cells.values()))
    say(f"\n{study.effort}\nWrote study.csv and fits.csv to {out}.")
