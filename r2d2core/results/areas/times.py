"""A grid at each of several times."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, name_rows, quote, quoted
from r2d2core.model.components import Model
from r2d2core.model.timeline import Timeline
from r2d2core.results.areas.settings import GridSettings
from r2d2core.results.prediction.settings import MAX_GRID_CELLS
from r2d2core.results.prediction.times import EVERY_TIME
from r2d2core.tables.table import Table, plain
from r2d2core.tables.times import read_times
from r2d2core.tables.values import match_labels, read_labels

_MOST_ROWS = 2 * MAX_GRID_CELLS


@dataclass(frozen=True)
class Periods:
    """The times that get a total each. `positions` places them on an axis. Without a `name` there is just one."""

    name: str | None = None
    labels: tuple[str, ...] = ("",)
    positions: tuple[float, ...] = (0.0,)

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, some: Ints) -> "Periods":
        return Periods(self.name, tuple(self.labels[at] for at in some), tuple(self.positions[at] for at in some))


def over_time(
    grid: Table, model: Model, fitted: Table, settings: GridSettings, *, last: bool = False
) -> tuple[Table, Periods, Ints, Ints]:
    """The grid with its column of times, the times, and each row's time and its position in the grid as it was given.

    last: keep only the latest time.
    """
    name, given = settings.over or model.spec.time, np.arange(len(grid))
    if name is not None and name in grid:
        periods, codes = _read(grid, grid.find(name), model)
        if (codes < 0).any():
            raise InputError(
                f"{quote(name)} has no time in {name_rows(grid.rows[codes < 0])} of {quote(grid.name)}. "
                "Fill it in, or remove those rows."
            )
        kept = _chosen(periods, settings.times, model)[-1 if last else 0 :]
        given = given[np.isin(codes, kept)]
        return grid.take(given), periods.take(kept), np.searchsorted(kept, codes[given]), given
    periods = asked_periods(model, fitted, settings)
    if (name := periods.name) is None:
        return grid, periods, 0 * given, given
    periods = periods.take(np.array([-1])) if last else periods
    if len(periods) * len(grid) > _MOST_ROWS:
        raise InputError(
            f"{counted(len(grid), 'cell')} at {len(periods):,} values of {quote(name)} are over {_MOST_ROWS:,} rows. "
            "Use fewer cells, or name the times that you want (--times)."
        )
    codes, given = np.divmod(np.arange(len(periods) * len(grid)), len(grid))
    repeated = grid.take(given)
    frame = repeated.frame.assign(**{name: pd.Series(periods.labels).take(codes).to_numpy()})
    return replace(repeated, frame=frame), periods, codes, given


def asked_periods(model: Model, fitted: Table, settings: GridSettings) -> Periods:
    """For a grid that has no times. Only the model's own time can take values that the fit did not see."""
    asked = settings.times
    if (name := settings.over or model.spec.time) is None:
        if asked:
            raise InputError("This model has no time. Name the column that the times are in (--over).")
        return Periods()
    used = fitted.take(np.isin(fitted.rows, model.design.rows))
    if (name := used.find(name)) not in model_columns(model, used):
        raise InputError(
            f"{quote(name)} is neither in the model nor in the grid, so every time would have the same total. "
            "Fit again with it as the time, a covariate or a group."
        )
    if (timeline := _timeline(model, name)) is None:
        periods = _read(used, name, model)[0]
        return periods.take(_chosen(periods, asked, model))
    typed = timeline.scale.read(_named(asked))
    values = np.union1d(typed, [] if 0 < len(typed) == len(asked) else timeline.values)
    return Periods(name, timeline.scale.labels(values), tuple(values.tolist()))


def model_columns(model: Model, fitted: Table) -> list[str]:
    """Those of the data that could be varied over, as the data spell them."""
    spec = model.spec
    names = [spec.time, *spec.all_covariates, *spec.group_columns]
    return list(dict.fromkeys(fitted.find(name) for name in names if name and name in fitted))


def _named(asked: tuple[str, ...]) -> list[str]:
    return [time for time in asked if time.strip().lower() != EVERY_TIME]


def _chosen(periods: Periods, asked: tuple[str, ...], model: Model) -> Ints:
    """The positions of the times that were asked for, in rising order."""
    named, timeline = tuple(_named(asked)), _timeline(model, str(periods.name))
    found = match_labels(timeline.scale.labels(timeline.scale.read(named)) if timeline else named, periods.labels)
    if (found < 0).any():
        raise InputError(
            f"{quote(periods.name)} has no {quote(named[found.argmin()])}. Choose from {quoted(periods.labels)}."
        )
    return np.unique(found) if 0 < len(named) == len(asked) else np.arange(len(periods))


def _timeline(model: Model, name: str) -> Timeline | None:
    timeline = model.design.timeline
    return timeline if timeline is not None and plain(timeline.name) == plain(name) else None


def _read(table: Table, name: str, model: Model) -> tuple[Periods, Ints]:
    if (timeline := _timeline(model, name)) is not None:
        codes, values = pd.factorize(read_times(table, name, scale=timeline.scale).values, sort=True)
        return Periods(name, timeline.scale.labels(values), tuple(values.tolist())), codes
    factor = read_labels(table, name)
    positions: Floats = pd.to_numeric(pd.Series(factor.levels), errors="coerce").to_numpy(float)
    if not (np.isfinite(positions).all() and (np.diff(positions) > 0).all()):
        positions = np.arange(len(positions), dtype=float)
    return Periods(name, factor.levels, tuple(positions.tolist())), factor.codes
