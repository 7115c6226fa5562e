"""`r2d2 areas`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file
from r2d2core.cli.console import progress_bar, read_and_tell, say, show_table, warn
from r2d2core.cli.flags import Overwrite, RunFolder, named_values
from r2d2core.cli.predict import Rasters
from r2d2core.results.areas.settings import AreaSettings
from r2d2core.tables.read_options import ReadOptions

if TYPE_CHECKING:
    from r2d2core.runs.kinds.kind import FollowUp

Polygons = Annotated[
    Path | None,
    typer.Argument(metavar="[POLYGONS]", help="Geodata with the areas. Default: the whole area.", show_default=False),
]
Grid = Annotated[
    Path | None, typer.Option(metavar="NEWDATA", help="A row for each cell, with its covariates. Default: made here.")
]
Out = Annotated[Path, typer.Option("--out", metavar="FILE", help="A .csv, .gpkg or .geojson file.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also save the index, or with no time the map, as .png or .svg.")
]

_MOST_SHOWN = 20


def command(
    run: RunFolder,
    settings: AreaSettings,
    reading: ReadOptions,
    out: Out,
    polygons: Polygons = None,
    grid: Grid = None,
    raster: Rasters = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
) -> None:
    """Give the mean and the total of each area, with their uncertainty; with time, an index."""
    from r2d2core.api import load
    from r2d2core.present.sentences.areas import area_sentence, area_table
    from r2d2core.results.areas.files import format_of
    from r2d2core.results.areas.totals import plan_areas, run_areas
    from r2d2core.results.prediction.covariates import other_rasters
    from r2d2core.runs.kinds.areas import AREAS

    file_format = format_of(out)
    if plot is not None and plot.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"The format is told from the name, so end '{plot.name}' in .png or .svg.")
    for path in filter(None, (out, plot)):
        check_output_file(path, overwrite=overwrite)
    fit = load(run)
    areas, cells = (None if path is None else read_and_tell(path, reading) for path in (polygons, grid))
    with other_rasters(fit.posterior.model, fit.table, named_values("raster", raster or []), reading.missing) as fitted:
        plan = plan_areas(fit.posterior.model, fitted, settings, areas, cells)
    plan.require_format(file_format)
    with progress_bar() as progress:
        found = run_areas(fit.posterior, plan, progress)
    say(" ".join(found.notes))
    shown = area_table(found)
    show_table(shown.drop(columns="Flags", errors="ignore").head(_MOST_SHOWN))
    rest = f" The file has all {len(shown):,} rows." if len(shown) > _MOST_SHOWN else ""
    say(area_sentence(found) + rest)
    warn(*found.warnings)
    found.save(out, overwrite=overwrite)
    say(f"Saved to {out}")
    keep_for_report(AREAS, run, found)
    if plot is not None:
        from r2d2core.base.files import write_whole
        from r2d2core.present.report.areas import area_pictures
        from r2d2core.present.report.drawing import render

        write_whole(plot, render(area_pictures(found)[0].draw, [plot.suffix.lower()[1:]])[0])
        say(f"Saved to {plot}")


def keep_for_report(kind: "FollowUp[Any, Any]", folder: Path, result: Any) -> None:
    """The file that was asked for is saved already, so a run that cannot be written to is only a warning."""
    from r2d2core.runs.run import Run

    if not folder.is_dir():
        warn("A zipped run is not changed, so its report will not have this result. Unzip it to keep the result.")
        return
    try:
        kind.store(Run(folder), result)
    except InputError as error:
        warn(f"The run's report will not have this result. {error}")
