"""`r2d2 fit`."""

import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_folder
from r2d2core.base.settings import FitSettings
from r2d2core.cli.console import progress_bar, read_and_tell, say, show_table, tell_design, warn
from r2d2core.cli.flags import Data, OutFolder, Overwrite
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.read_options import JoinOptions, ReadOptions

_SHOWN = ["parameter", "median", "q2.5", "q97.5", "p_positive", "ess_bulk", "r_hat"]


def command(
    data: Data,
    spec: ModelSpec,
    settings: FitSettings,
    reading: ReadOptions,
    join: JoinOptions,
    out: OutFolder,
    overwrite: Overwrite = False,
    name: Annotated[str, typer.Option(metavar="TEXT", help="What the app calls this run.", show_default=False)] = "",
) -> None:
    """Fit a model and write its run folder."""
    check_output_folder(out, overwrite=overwrite)

    from r2d2core.model.data.build import build_design
    from r2d2core.present.sentences.influence import belief_findings
    from r2d2core.present.sentences.labels import vast_values
    from r2d2core.results.fitting import run_fit
    from r2d2core.runs.saving import save_run
    from r2d2core.sampling.forecast import forecast_fit

    table = read_and_tell(data, reading, (join, spec))
    design = build_design(table, spec)
    tell_design(spec, design)
    if (forecast := forecast_fit(spec, design, settings)).is_long:
        say(forecast.sentence, error=True)
    with progress_bar() as progress:
        posterior = run_fit(spec, design, settings, progress)

    say()
    show_table(posterior.summary[_SHOWN].round({"p_positive": 3, "ess_bulk": 0}))
    say()
    if vast := vast_values(posterior):
        say(vast)
    if posterior.convergence.converged:
        say(posterior.convergence.verdict)
    warn(*(message for message in posterior.warnings if message not in design.warnings))
    save = partial(save_run, posterior=posterior, table=table, name=name)
    try:
        save(out, overwrite=overwrite)
    except InputError as error:
        raise InputError(f"{error}{_rescue(save)}") from None
    say("\n".join([*belief_findings(posterior), f"Saved to {out}"]))


def _rescue(save: Callable[[Path], None]) -> str:
    """The fit may have taken hours, and the temporary folder may be on another disk."""
    with suppress(InputError, OSError):
        save(folder := Path(tempfile.mkdtemp(prefix="r2d2-run-")))
        return f" The fit is not lost: it was saved to {folder} instead."
    return ""
