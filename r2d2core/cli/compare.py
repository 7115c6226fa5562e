"""`r2d2 compare`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_folder
from r2d2core.base.placement import Placement
from r2d2core.base.progress import Progress
from r2d2core.cli.console import progress_bar, say, show_table, warn
from r2d2core.cli.flags import Overwrite
from r2d2core.results.comparison.settings import SETS, ScoreSettings

if TYPE_CHECKING:
    import pandas as pd

Runs = Annotated[
    list[Path], typer.Argument(metavar="RUN...", help="Run folders, or zips. With --set, one.", show_default=False)
]
_SET_HELP = "Fit RUN's model under a set of priors first. " + " ".join(f"'{key}': {text}" for key, text in SETS.items())
Set = Annotated[str | None, typer.Option("--set", metavar="NAME", help=_SET_HELP)]
Scores = Annotated[bool, typer.Option("--scores/--no-scores", help="Score each run by leave-one-out.")]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write the tables and figures here, and the runs of a set.")
]

_WIDTH = 110


def command(
    runs: Runs,
    settings: ScoreSettings,
    placement: Placement,
    set_name: Set = None,
    scores: Scores = True,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Set runs side by side, or fit one model under the paper's sets of priors."""
    if out is not None:
        check_output_folder(out, overwrite=overwrite)
    if set_name is not None and (len(runs) > 1 or out is None):
        raise InputError("--set refits one run, and saves each new fit. Name one RUN, and a folder with --out.")

    from r2d2core.present.comparison.gathering import gather, scoring
    from r2d2core.present.sentences.comparison import score_tables

    checks = scoring(settings, wanted=scores)
    with progress_bar() as progress:
        members = runs if set_name is None or out is None else _save_set(runs[0], set_name, out, placement, progress)
        comparison = gather(members, checks, placement, progress)

    warn(*comparison.fit_warnings)
    _show_in_blocks(comparison.table)
    say(" ".join(comparison.notes))
    for scored in score_tables(comparison.scores):
        say(f"\n{scored.title}. In brackets, the difference from the first run ± its standard error.")
        show_table(scored.table)
        say(scored.verdict)
    warn(*comparison.score_warnings)
    if out is not None:
        comparison.save(out, overwrite=overwrite or set_name is not None)
        say(f"Saved to {out}")


def _save_set(
    run: Path, name: str, out: Path, placement: Placement, progress: Callable[[Progress], None]
) -> dict[str, Path]:
    """Each fit is saved as it ends, so that stopping the rest loses none."""
    from r2d2core.api import load
    from r2d2core.results.comparison.batch import fit_set
    from r2d2core.runs.saving import save_run

    base, folders = load(run), {}
    for member, posterior in fit_set(base.posterior, name, placement, warn, progress):
        folder = folders[member.label] = out / member.key
        if posterior is not base.posterior or folder.resolve() != run.resolve():
            save_run(folder, posterior, base.table, name=member.run_name(posterior.design), overwrite=True)
    return folders


def _show_in_blocks(table: pd.DataFrame) -> None:
    """A row for each run, and as many quantities at a time as a terminal has room for."""
    blocks: list[list[str]] = []
    room = 0
    for heading, cells in table.iterrows():
        width = 2 + max(map(len, [str(heading), *cells]))
        if width > room:
            blocks.append([])
            room = _WIDTH - max(map(len, table.columns))
        blocks[-1].append(str(heading))
        room -= width
    for headings in blocks:
        show_table(table.loc[headings].T.rename_axis("Run").reset_index())
        say()
