"""Keeping the disk of a served app in bounds. Nothing here touches the runs of local use."""

import math
import os
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from r2d2core.base.errors import InputError
from r2d2core.base.text import counted
from r2d2core.runs.home import visitors_home

QUOTA_VARIABLE, TOTAL_QUOTA_VARIABLE, KEEP_DAYS_VARIABLE = "R2D2_QUOTA", "R2D2_TOTAL_QUOTA", "R2D2_KEEP_DAYS"
VISITOR_RUNS = "runs"
"""The folder of runs within a visitor's own."""
_DAY = 24 * 3600


@dataclass(frozen=True)
class Allowance:
    """The quotas are in megabytes. None is no limit."""

    quota: float | None
    total_quota: float | None
    keep_days: float | None

    @classmethod
    def read(cls) -> "Allowance":
        return cls(*map(_setting, (QUOTA_VARIABLE, TOTAL_QUOTA_VARIABLE, KEEP_DAYS_VARIABLE)))


def require_space(folder: Path) -> None:
    """Refuse to add to `folder` once a quota is used up.

    So a quota can be overshot by the work that it let in, and a visitor with room can load a run of any size again.
    """
    home, allowance = visitors_home(), Allowance.read()
    if not folder.is_relative_to(home):
        return
    own = home.joinpath(*folder.relative_to(home).parts[:2])
    if allowance.quota and own.name == VISITOR_RUNS and (used := megabytes(own)) >= allowance.quota:
        raise InputError(
            f"Your runs take {used:,.1f} MB, and this server allows {allowance.quota:,g} MB. "
            "Download those that you want to keep, and delete some on the Fit page."
        )
    if allowance.total_quota and megabytes(home) >= allowance.total_quota:
        raise InputError(
            f"The {allowance.total_quota:,g} MB that this server has for all visitors are used up. "
            "Delete some of your runs on the Fit page, or ask whoever runs the server for more room."
        )


def allowance_words(runs: Path) -> str:
    """What a visitor should know of the limits on their folder of runs. Empty if there are none."""
    allowance, sentences = Allowance.read(), []
    if allowance.quota:
        sentences.append(f"Your runs take {megabytes(runs):,.1f} of your {allowance.quota:,g} MB.")
    if days := allowance.keep_days:
        period = counted(int(days), "day") if days.is_integer() else f"{days:g} days"
        sentences.append(f"This server deletes a run that has not been opened for {period}. Download it to keep it.")
    return " ".join(sentences) if runs.is_relative_to(visitors_home()) else ""


def mark_used(folder: Path) -> None:
    """Put off the expiry of a visitor's folder or run."""
    if folder.is_relative_to(visitors_home()):
        with suppress(OSError):
            os.utime(folder)


def remove_expired() -> None:
    """Delete the runs that nobody has opened for too long, and all that is left of a visitor gone for as long."""
    from r2d2core.runs.queue import Queue
    from r2d2core.runs.run import QUEUE_FOLDER
    from r2d2core.runs.store import RunStore

    if not (days := Allowance.read().keep_days):
        return
    home, oldest = visitors_home(), time.time() - days * _DAY
    for visitor in home.glob("*"):
        store = RunStore(visitor / VISITOR_RUNS, Queue(home.parent / QUEUE_FOLDER))
        for run in store.runs():
            with suppress(OSError, InputError):
                if run.folder.stat().st_mtime < oldest and not run.busy:
                    run.delete()
        with suppress(OSError):
            if visitor.stat().st_mtime < oldest and not store.runs():
                shutil.rmtree(visitor)


def megabytes(folder: Path) -> float:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # A fit may be replacing it.
                total += Path(parent, name).stat().st_size
    return total / 1e6


def _setting(variable: str) -> float | None:
    if not (text := os.environ.get(variable)):
        return None
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise InputError(f"{variable} cannot be {text!r}. Give a number above 0, or leave it unset.")
