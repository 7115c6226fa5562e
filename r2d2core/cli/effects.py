"""`r2d2 effects`."""

from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file
from r2d2core.cli.console import say
from r2d2core.cli.flags import Overwrite, RunFolder

Out = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help=".csv for the curves; .png or .svg for the plots.")
]
Residuals = Annotated[Path | None, typer.Option("--residuals", metavar="FILE", help="A .csv of the partial residuals.")]


def command(run: RunFolder, out: Out = None, residuals: Residuals = None, overwrite: Overwrite = False) -> None:
    """Tell the effect of each covariate, and save its curve or its plot."""
    for path in filter(None, (out, residuals)):
        check_output_file(path, overwrite=overwrite)
    if out and residuals and out.resolve() == residuals.resolve():
        raise InputError("The curves and the partial residuals are two tables. Give each its own file.")

    from r2d2core.api import load
    from r2d2core.present.report.effect_plots import EffectPlots

    effects = EffectPlots(load(run).posterior)
    if residuals:
        effects.save_residuals(residuals, overwrite=overwrite)
    if out:
        effects.save(out, overwrite=overwrite)
    say("\n".join([*effects.sentences, *(f"Saved to {path}" for path in (out, residuals) if path)]))
