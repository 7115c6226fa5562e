"""Where the app keeps its files, and whether it serves one person or many."""

import os
from pathlib import Path

import platformdirs

RUNS_VARIABLE = "R2D2_RUNS"
SHARED_VARIABLE = "R2D2_SHARED"
OWN_HOSTS = ("127.0.0.1", "localhost", "::1")


def runs_home() -> Path:
    chosen = os.environ.get(RUNS_VARIABLE)
    return Path(chosen).absolute() if chosen else platformdirs.user_data_path("spatial-r2d2", appauthor=False) / "runs"


def visitors_home() -> Path:
    return runs_home() / ".visitors"


def serves_others(address: str | None) -> bool:
    """Whether a server listening on `address` must keep its visitors apart. No address means every interface."""
    return address not in OWN_HOSTS or bool(os.environ.get(SHARED_VARIABLE))
