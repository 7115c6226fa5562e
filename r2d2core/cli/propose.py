"""`r2d2 propose`."""

from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.files import check_output_file
from r2d2core.cli.areas import Grid, Out, keep_for_report
from r2d2core.cli.console import progress_bar, read_and_tell, say, warn
from r2d2core.cli.flags import Overwrite, RunFolder, named_values
from r2d2core.cli.predict import Rasters
from r2d2core.results.areas.settings import ProposalSettings
from r2d2core.tables.read_options import ReadOptions

Boundary = Annotated[Path | None, typer.Option(metavar="FILE", help="Polygons that hold the area of interest.")]


def command(
    run: RunFolder,
    settings: ProposalSettings,
    reading: ReadOptions,
    out: Out,
    grid: Grid = None,
    boundary: Boundary = None,
    raster: Rasters = None,
    overwrite: Overwrite = False,
) -> None:
    """Propose where to sample next, and show the expected gain beside that of random sites."""
    from r2d2core.api import load
    from r2d2core.results.areas.files import format_of
    from r2d2core.results.areas.proposal import plan_proposal, run_proposal
    from r2d2core.results.prediction.covariates import other_rasters
    from r2d2core.runs.kinds.areas import PROPOSE

    file_format = format_of(out)
    check_output_file(out, overwrite=overwrite)
    fit = load(run)
    polygons, cells = (None if path is None else read_and_tell(path, reading) for path in (boundary, grid))
    with other_rasters(fit.posterior.model, fit.table, named_values("raster", raster or []), reading.missing) as fitted:
        plan = plan_proposal(fit.posterior.model, fitted, settings, polygons, cells)
    plan.require_format(file_format)
    with progress_bar() as progress:
        proposal = run_proposal(fit.posterior, plan, progress)
    say(" ".join(proposal.notes))
    say(proposal.verdict)
    warn(*proposal.warnings)
    proposal.save(out, overwrite=overwrite)
    say(f"Saved to {out}")
    keep_for_report(PROPOSE, run, proposal)
