"""`Timeline`: the distinct times of a design, and the cells (a site at a time) that its fields have values in."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.sites import Sites, distinct_rows, some_sites
from r2d2core.tables.times import TimeScale

_LEAST_FILLED = 0.25
"""Sites that were visited at this share of all times are stations, and the gaps in their records get cells too."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """The T distinct times of n rows, in the unit of `scale`.

    values: (T,) in rising order.
    index: (n,) the time of each row.
    step, span: the median gap between times, and the whole period. They set the prior on tau, and so stay frozen.
    """

    name: str
    scale: TimeScale
    values: Floats
    index: Ints
    step: float
    span: float

    @classmethod
    def of(cls, name: str, scale: TimeScale, times: Floats) -> Self:
        values, index = np.unique(times, return_inverse=True)
        return cls(name, scale, values, index, float(np.median(np.diff(values))), float(np.ptp(values)))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def of_rows(self) -> Floats:
        return self.values[self.index]

    @property
    def labels(self) -> tuple[str, ...]:
        return self.scale.labels(self.values)

    @property
    def shown(self) -> np.ndarray:
        """The values as a table has them: numbers as they are, and dates as text."""
        return np.array(self.labels, dtype=object) if self.scale.dated else self.values

    @property
    def unit(self) -> str:
        """Of a lag, such as 'days'."""
        return f"units of {self.name}" if self.scale.unit == "unit" else f"{self.scale.unit}s"

    def take(self, rows: Ints) -> Self:
        present, index = np.unique(self.index[rows], return_inverse=True)
        return replace(self, values=self.values[present], index=index)


def are_stations(sites: Sites, timeline: Timeline) -> bool:
    visits = len(np.unique(timeline.index * len(sites) + sites.index))
    return visits >= _LEAST_FILLED * len(sites) * len(timeline)


def build_cells(sites: Sites, timeline: Timeline, complete: bool) -> Sites:
    """Every site at every time, one time after another, if `complete`; or else the pairs that have rows.

    The first cells are one for each site, in the sites' order. So a lasting field's first values are its whole map.
    """
    if complete:
        time, site = np.divmod(np.arange(len(timeline) * len(sites)), len(sites))
        index = timeline.index * len(sites) + sites.index
    else:
        first_time = np.full(len(sites), len(timeline) - 1)
        np.minimum.at(first_time, sites.index, timeline.index)
        pairs = np.column_stack([np.append(np.arange(len(sites)), sites.index), np.append(first_time, timeline.index)])
        first, index = distinct_rows(pairs)
        (site, time), index = pairs[first].T, index[len(sites) :]
    return replace(some_sites(sites, site), index=index, times=timeline.values[time], parent=site)


def at_times(sites: Sites, times: Floats) -> Sites:
    """The distinct cells of rows that have these sites and times."""
    first, index = distinct_rows(np.column_stack([sites.index, times]))
    return replace(some_sites(sites, sites.index[first]), index=index, times=times[first])
