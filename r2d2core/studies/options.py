"""What a batch of simulated fits can be asked for. Light enough for `--help` to import."""

from collections.abc import Collection
from typing import Any, ClassVar

from pydantic import Field

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.base.placement import Placement
from r2d2core.base.settings import FitSettings
from r2d2core.model.spec import Names

_AS_IN_A_FIT: dict[str, Any] = FitSettings.model_fields


class BatchOptions(Placement):
    kind: ClassVar[str]
    free_on_resuming: ClassVar[set[str]] = {"cores", "scheduler", "replicates", "scenario", "setting", "prior"}
    """These choose which fits are done and where, and never change the outcome of one."""

    seed: int = _AS_IN_A_FIT["seed"]


class CalibrationOptions(BatchOptions):
    kind = "calibration"

    scenario: Names = Field((), description="A scenario to run, as --list names them. Default: all.")
    replicates: int | None = Field(
        None, ge=20, le=limits.MAX_DRAWS, description="Simulated data sets per scenario. Default: the scenario's own."
    )
    thinning: int = Field(1, ge=1, le=10, description="Make each scenario's chain this many times as long and thinned.")


class StudyOptions(BatchOptions):
    kind = "study"

    setting: Names = Field((), description="A setting to run, such as n100-rho0.1. Default: all six.")
    prior: Names = Field((), description="A prior to fit: vague, pc, r2d2-1-1, r2d2-1-4 or r2d2-4-1. Default: all.")
    replicates: int = Field(50, ge=2, le=10_000, description="Simulated data sets per setting.")
    chains: int = _AS_IN_A_FIT["chains"]
    draws: int | None = _AS_IN_A_FIT["draws"]
    warmup: int | None = _AS_IN_A_FIT["warmup"]
    target_ess: int = _AS_IN_A_FIT["target_ess"]


class CensoringOptions(BatchOptions):
    kind = "censoring"

    replicates: int = Field(200, ge=2, le=10_000, description="Simulated data sets.")
    rows: int = Field(100, ge=20, le=2000, description="Sites in each data set.")
    draws: int = Field(400, ge=50, le=limits.MAX_DRAWS, description="Draws in each fit's one chain.")


def chosen(asked: Collection[str], known: Collection[str], what: str) -> list[str]:
    """The names asked for in the order of `known`, or all of them if none is."""
    for name in asked:
        if name not in known:
            raise InputError(f"There is no {what} '{name}'. Choose from: {', '.join(known)}.")
    return [name for name in known if name in asked or not asked]
