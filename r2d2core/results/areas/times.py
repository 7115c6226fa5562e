"""A grid at each of several times."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, name_rows, quote
from r2d2core.model.components import Model
from r2d2core.results.prediction.settings import MAX_GRID_CELLS
from r2d2core.tables.table import Table
from r2d2core.tables.times import read_times
from r2d2core.tables.values import read_labels

_MOST_ROWS = 2 * MAX_GRID_CELLS


@dataclass(frozen=True)
class Periods:
    """The times that get a total each. `positions` places them on an axis. Without a `name` there is just one."""

    name: str | None = None
    labels: tuple[str, ...] = ("",)
    positions: tuple[float, ...] = (0.0,)

    def __len__(self) -> int:
        return len(self.labels)


def over_time(
    grid: Table, model: Model, fitted: Table, over: str | None, *, last: bool = False
) -> tuple[Table, Periods, Ints, Ints]:
    """The grid with its column of times, the times, and each row's time and its position in the grid as it was given.

    last: keep only the latest time.
    """
    name, given = over or model.spec.time, np.arange(len(grid))
    if name is None:
        return grid, Periods(), 0 * given, given
    if name in grid:
        periods, codes = _read(grid, grid.find(name), model)
        if (codes < 0).any():
            raise InputError(
                f"{quote(name)} has no time in {name_rows(grid.rows[codes < 0])} of {quote(grid.name)}. "
                "Fill it in, or remove those rows."
            )
        given = given[codes == len(periods) - 1] if last else given
        return grid.take(given), _latest(periods) if last else periods, codes[given] * (not last), given
    used = fitted.take(np.isin(fitted.rows, model.design.rows))
    if (name := used.find(name)) not in model_columns(model, used):
        raise InputError(
            f"{quote(name)} is neither in the model nor in the grid, so every time would have the same total. "
            "Fit again with it as the time, a covariate or a group."
        )
    periods, _ = _read(used, name, model)
    periods = _latest(periods) if last else periods
    if len(periods) * len(grid) > _MOST_ROWS:
        raise InputError(
            f"{counted(len(grid), 'cell')} at {len(periods):,} values of {quote(name)} are over {_MOST_ROWS:,} rows. "
            f"Use larger cells, or give the grid a column {quote(name)} with the times that you want."
        )
    codes, given = np.divmod(np.arange(len(periods) * len(grid)), len(grid))
    repeated = grid.take(given)
    frame = repeated.frame.assign(**{name: pd.Series(periods.labels).take(codes).to_numpy()})
    return replace(repeated, frame=frame), periods, codes, given


def model_columns(model: Model, fitted: Table) -> list[str]:
    """Those of the data that could be varied over, as the data spell them."""
    spec = model.spec
    names = [spec.time, *spec.all_covariates, *spec.group_columns]
    return list(dict.fromkeys(fitted.find(name) for name in names if name and name in fitted))


def _latest(periods: Periods) -> Periods:
    return Periods(periods.name, periods.labels[-1:], periods.positions[-1:])


def _read(table: Table, name: str, model: Model) -> tuple[Periods, Ints]:
    timeline = model.design.timeline
    if timeline is not None and timeline.name in table and table.find(timeline.name) == name:
        codes, values = pd.factorize(read_times(table, name, scale=timeline.scale).values, sort=True)
        return Periods(name, timeline.scale.labels(values), tuple(values.tolist())), codes
    factor = read_labels(table, name)
    positions: Floats = pd.to_numeric(pd.Series(factor.levels), errors="coerce").to_numpy(float)
    if not (np.isfinite(positions).all() and (np.diff(positions) > 0).all()):
        positions = np.arange(len(positions), dtype=float)
    return Periods(name, factor.levels, tuple(positions.tolist())), factor.codes
