"""`Areas`: the draws of each area's mean at each time, and the tables that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, quote, quoted
from r2d2core.geo.sites import Sites, sites_like
from r2d2core.model.components import Model
from r2d2core.results.areas.files import PlacedTable
from r2d2core.results.areas.settings import AreaSettings
from r2d2core.results.areas.times import Periods
from r2d2core.results.quantiles import LEVELS, describe, quantiles
from r2d2core.tables.values import label, match_labels


def find_reference(asked: str, names: Sequence[str], periods: Periods) -> Ints:
    """For each area at each time, the one that it is set against: itself at the time `asked`, or that area then."""
    area, period = np.divmod(np.arange(len(names) * len(periods)), len(periods))
    if periods.name is not None:
        as_time = asked.removeprefix(f"{periods.name}=")
        if (time := match_labels((as_time,), periods.labels)[0]) >= 0:
            if as_time == asked and asked in names:
                both = f"'{periods.name}={asked}' or 'name={asked}'"
                raise InputError(f"{quote(asked)} is both a time and an area. Write {both}.")
            return area * len(periods) + time
    if (found := match_labels((asked if asked in names else asked.removeprefix("name="),), tuple(names))[0]) < 0:
        times = f", or one of the times {quoted(periods.labels)}" if periods.name else ""
        raise InputError(f"There is no {quote(asked)} to compare with. Choose one of the areas {quoted(names)}{times}.")
    if list(names).count(names[found]) > 1:
        raise InputError(
            f"Several areas are named {quote(asked)}. Name them by a column whose values all differ (--by)."
        )
    return found * len(periods) + period


@dataclass(frozen=True, eq=False, repr=False)
class Areas(PlacedTable):
    """What `Fit.areas` returns. Its A rows are each area in turn, at each of the `periods`.

    facts: (A,) rows of what needs no draw, from `name` to `flags`.
    own: the polygons' own columns, and `outlines` their shapes, one for each area.
    means, shares: (draws, A) of the mean, and of the share above the threshold.
    """

    model: Model
    settings: AreaSettings
    facts: pd.DataFrame
    own: pd.DataFrame | None
    outlines: np.ndarray | None
    periods: Periods
    means: Floats
    shares: Floats | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        """Of the areas, in order."""
        return self.facts["name"].tolist()[:: len(self.periods)]

    @property
    def totals(self) -> Floats:
        """(draws, A), like `means`."""
        return self.means * self.facts["weight" if "weight" in self.facts else "area"].to_numpy()

    @property
    def reference(self) -> Ints:
        """For each row, the one that the setting `against` sets it against."""
        return find_reference(str(self.settings.against), self.names, self.periods)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each area, in order, and with time a row for each of its times."""
        results = _summary(self.means) | _summary(self.totals, "total_")
        if self.shares is not None:
            results |= _summary(self.shares, "share_")
        if self.settings.against is not None:
            results |= self._differences(self.reference)
        columns = {"name": self.facts["name"]} | results | dict(self.facts.iloc[:, 1:].items())
        table = pd.DataFrame(columns)
        if self.periods.name is not None:
            table.insert(1, _unused(self.periods.name, table), np.tile(self._times, len(self.names)))
        if self.own is None:
            return table
        own = self.own.iloc[np.arange(len(table)) // len(self.periods)].reset_index(drop=True)
        if "name" in own and own["name"].tolist() == table["name"].tolist():
            own = own.drop(columns="name")
        return table.join(own.rename(columns=lambda name: _unused(name, table)))

    def against(self, reference: str | float | None) -> "Areas":
        """The same, with each row's difference from the area or the time of this name in its `table`."""
        if (asked := None if reference is None else label(reference)) is not None:
            find_reference(asked, self.names, self.periods)
        return replace(self, settings=self.settings.replace(against=asked))

    @cached_property
    def sites(self) -> Sites | None:
        """The areas, if they have outlines. One that has none stands at the first that has."""
        if self.outlines is None or not (drawn := shapely.area(self.outlines) > 0).any():
            return None
        centres = shapely.get_coordinates(shapely.centroid(np.where(drawn, self.outlines, self.outlines[drawn][0])))
        index = np.arange(len(self.facts)) // len(self.periods)
        return replace(sites_like(self.model.design.sites, centres), polygons=self.outlines, index=index)

    @property
    def _times(self) -> np.ndarray:
        """Years as numbers, and dates or levels as text."""
        labels, positions = self.periods.labels, np.array(self.periods.positions)
        if labels != tuple(map(label, self.periods.positions)):
            return np.array(labels, dtype=object)
        return positions.astype(np.int64) if (positions == positions.round()).all() else positions

    def _differences(self, reference: Ints) -> dict[str, Floats]:
        means, totals, other = self.means, self.totals, self.means[:, reference]
        columns = _summary(means - other, "diff_") | _summary(totals - totals[:, reference], "total_diff_")
        positive = (other > 0).all(axis=0) & (means >= 0).all(axis=0)
        ratios = quantiles(means / np.where(positive, other, np.nan))
        unknown = np.isnan(columns["diff_mean"]) | (reference == np.arange(len(reference)))
        higher = np.where(unknown, np.nan, (means > other).mean(axis=0))
        return columns | {f"ratio_{name}": values for name, values in ratios.items()} | {"p_higher": higher}

    def __repr__(self) -> str:
        times = f" at {counted(len(self.periods), 'time')}" if self.periods.name else ""
        heading = f"Means and totals of {self.model.design.response.name} in {counted(len(self.names), 'area')}{times}."
        return "\n".join([heading, *self.notes, *self.warnings, repr(self.table)])


def _summary(draws: Floats, prefix: str = "") -> dict[str, Floats]:
    found = describe(draws)
    return {prefix + name: found[name] for name in ("mean", "sd", *LEVELS)}


def _unused(name: str, table: pd.DataFrame) -> str:
    while name in table:
        name += " (column)"
    return name
