"""What commands print. Results go to standard output; warnings and progress go to standard error."""

from __future__ import annotations

import re
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from r2d2core.base.text import name_rows
from r2d2core.cli.streams import SPELLED, reader_may_leave

if TYPE_CHECKING:
    import pandas as pd

    from r2d2core.base.progress import Progress
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec
    from r2d2core.tables.read_options import JoinOptions, ReadOptions
    from r2d2core.tables.table import Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_MAX_LISTED_ROWS = 20
_LOG_SECONDS = 30


def say(text: str = "", *, error: bool = False) -> None:
    """Names from a file cannot steer the terminal, and a letter that it lacks is spelled out."""
    stream = sys.stderr if error else sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with reader_may_leave(stream):
        print(_CONTROL.sub(" ", text).encode(encoding, SPELLED).decode(encoding), file=stream, flush=True)


def warn(*texts: str) -> None:
    for text in texts:
        say(f"Warning: {text}", error=True)


def show_table(frame: pd.DataFrame) -> None:
    """Text to the left and numbers to the right, with four significant digits."""
    columns = []
    for name, values in frame.items():
        cells = [str(name), *(_cell(value) for value in values)]
        align = str.rjust if values.dtype.kind in "iuf" else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    say("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))


def read_and_tell(path: Path, reading: ReadOptions, model: tuple[JoinOptions, ModelSpec] | None = None) -> Table:
    """Read a file and say how it was read."""
    from r2d2core.model.data.sources import read_for_model
    from r2d2core.tables.reading import read_table

    table = read_table(path, reading) if model is None else read_for_model(path, reading, *model)
    say(" ".join([f"Read {table.name}.", *table.notes]))
    return table


def tell_design(spec: ModelSpec, design: Design) -> None:
    """Say which rows are used and how, and give the warnings that come before a fit."""
    from r2d2core.model.idle import idle_warnings
    from r2d2core.priors.bounding import bounding_belief

    say(" ".join([f"Using {len(design):,} rows at {design.sites.has_rows.sum():,} sites.", *design.notes]))
    rows_by_reason = defaultdict(list)
    for entry in design.left_out:
        rows_by_reason[entry.reason].append(entry.row)
    for reason, rows in rows_by_reason.items():
        say(f"Left out {name_rows(rows, _MAX_LISTED_ROWS)}: {reason}")
    belief = bounding_belief(spec, design)
    warn(*design.warnings, *([belief.warning] if belief else []), *idle_warnings(spec))


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    """A bar on a terminal. Elsewhere, as in a log file, a line now and then."""
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn())
    detail = bars.TextColumn("{task.fields[detail]}", markup=False)
    with bars.Progress(*columns, detail, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=None, detail="")
        yield lambda now: bar.update(
            task, description=now.stage, completed=now.done, total=now.total or None, detail=_detail(now)
        )


def _progress_lines() -> Callable[[Progress], None]:
    stages: set[str] = set()
    due = 0.0

    def report(now: Progress) -> None:
        nonlocal due
        if now.stage not in stages or time.monotonic() >= due:
            stages.add(now.stage)
            due = time.monotonic() + _LOG_SECONDS
            count = f"{now.done:,} of {now.total:,}" if now.total else ""
            say("; ".join(filter(None, (now.stage, count, _detail(now)))), error=True)

    return report


def _detail(now: Progress) -> str:
    parts = []
    if now.ess is not None:
        parts.append(f"ESS {now.ess:,.0f}")
    if now.r_hat is not None:
        parts.append(f"R-hat {now.r_hat:.3f}")
    if (left := now.seconds_left) is not None:
        parts.append(f"{left:.0f} s left" if left < 120 else f"{left / 60:.0f} min left")
    return ", ".join(parts)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if value != value else f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
