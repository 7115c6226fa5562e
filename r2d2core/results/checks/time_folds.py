"""Folds made of runs of consecutive times. They depend on the times alone, so that models can be compared on them."""

from r2d2core.base.arrays import Ints
from r2d2core.base.errors import InputError
from r2d2core.model.timeline import Timeline
from r2d2core.results.checks.settings import CheckSettings


def folds_of_times(timeline: Timeline | None, settings: CheckSettings) -> Ints:
    """The fold of each row, from 1. The runs are dealt out in turn."""
    if timeline is None:
        raise InputError(
            "This model has no time, so no times can be left out. Leave out sites, or choose a time column."
        )
    if settings.folds > len(timeline):
        raise InputError(f"{len(timeline)} times cannot fill {settings.folds} folds. Ask for fewer folds.")
    return 1 + (timeline.index * run_count(timeline, settings) // len(timeline)) % settings.folds


def run_count(timeline: Timeline, settings: CheckSettings) -> int:
    return min(settings.block_count, len(timeline))
