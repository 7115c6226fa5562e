"""`r2d2 predict`."""

from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.files import check_output_file
from r2d2core.cli.console import progress_bar, read_and_tell, say, warn
from r2d2core.cli.flags import Overwrite, RunFolder, named_values
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.tables.read_options import ReadOptions

NewData = Annotated[
    Path | None,
    typer.Argument(metavar="[NEWDATA]", help="New sites with their covariates. Default: a grid.", show_default=False),
]
Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="A .csv, .gpkg, .geojson or .tif file.")]
Boundary = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Grid: polygons to clip it to. Default: the sampled area.")
]
Rasters = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=FILE", help="A covariate's GeoTIFF, beside or in place of the run's. Repeat for more."),
]


def command(
    run: RunFolder,
    settings: PredictSettings,
    reading: ReadOptions,
    out: Out,
    newdata: NewData = None,
    boundary: Boundary = None,
    raster: Rasters = None,
    overwrite: Overwrite = False,
) -> None:
    """Predict at new sites, or on a grid, with the full posterior uncertainty."""
    from r2d2core.api import load
    from r2d2core.base.text import counted
    from r2d2core.results.prediction.covariates import other_rasters
    from r2d2core.results.prediction.predicting import plan_prediction, run_prediction
    from r2d2core.results.prediction.result import format_of

    file_format = format_of(out)
    check_output_file(out, overwrite=overwrite)
    fit = load(run)
    table, outline = (None if path is None else read_and_tell(path, reading) for path in (newdata, boundary))
    with other_rasters(fit.posterior.model, fit.table, named_values("raster", raster or []), reading.missing) as fitted:
        plan = plan_prediction(fit.posterior.model, fitted, settings, table, outline)
    plan.require_format(file_format)
    with progress_bar() as progress:
        prediction = run_prediction(fit.posterior, plan, progress)
    for note in prediction.notes:
        say(note)
    warn(*prediction.warnings)
    prediction.save(out, overwrite=overwrite)
    say(f"Predicted {prediction.predicted.sum():,} of {counted(len(prediction.table), 'row')}. Saved to {out}")
