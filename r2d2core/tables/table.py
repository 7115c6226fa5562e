"""`Table`: the rows of a file, where each came from, and how the file was read."""

import unicodedata
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Ambiguity
from r2d2core.base.text import quote, quoted
from r2d2core.geo.raster_values import Raster
from r2d2core.tables.read_options import ReadOptions


def plain(name: str) -> str:
    """What is left of a name or label when letter case and spaces do not count."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass(frozen=True, eq=False)
class Table:
    """A table of numbers, text and categories.

    rows: (n,) each row's number in the file, as a spreadsheet shows it. Other sources count from 1.
    geometry: (n,) shapely geometries or None, for geodata.
    crs: of the geometry, as 'EPSG:N' or WKT.
    location_column: the column of text that the geometry was read from, if it was.
    sheets: the sheets, layers or files that the setting `sheet` can choose from.
    notes: how it was read, in sentences.
    rasters: the cells that some columns were read from, for prediction.
    """

    frame: pd.DataFrame
    rows: Ints
    name: str = "data"
    geometry: Any = None
    crs: str | None = None
    sheets: tuple[str, ...] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    ambiguities: tuple[Ambiguity, ...] = ()
    location_column: str | None = None
    rasters: tuple[Raster, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return bool(self._matches(name))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.frame.columns)

    @cached_property
    def has_polygons(self) -> bool:
        return self.geometry is not None and any("Polygon" in getattr(s, "geom_type", "") for s in self.geometry)

    def find(self, name: str) -> str:
        """The column that `name` means: itself, or the only one that differs in letter case or spaces."""
        matches = self._matches(name)
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{quote(name)} could mean the columns {quoted(matches)}. Spell it exactly.")
        close = get_close_matches(plain(name), self._by_plain_name, n=1)
        hint = f" Did you mean {quote(self._by_plain_name[close[0]][0])}?" if close else ""
        present = f" Its columns are {quoted(self.columns, 30)}." if self.columns else ""
        raise InputError(f"There is no column {quote(name)} in {quote(self.name)}.{hint}{present}")

    def column(self, name: str) -> pd.Series:
        return self.frame[self.find(name)]

    def take(self, positions: Any) -> "Table":
        """Some rows, by position, slice or mask. They keep their numbers."""
        chosen = np.arange(len(self))[positions]
        geometry = None if self.geometry is None else self.geometry[chosen]
        frame = self.frame.iloc[chosen].reset_index(drop=True)
        return replace(self, frame=frame, rows=self.rows[chosen], geometry=geometry)

    def concerns(self, names: list[str]) -> list[str]:
        """The warnings and ambiguities that matter to someone who uses these columns."""
        used = {column for name in names for column in self._matches(name)}
        doubts = [doubt.message for doubt in self.ambiguities if not doubt.columns or used & set(doubt.columns)]
        return [*self.warnings, *doubts]

    def _matches(self, name: str) -> list[str]:
        if name in self.frame.columns:
            return [name]
        return self._by_plain_name.get(plain(name).replace("_", ""), [])

    @cached_property
    def _by_plain_name(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for column in self.columns:
            names.setdefault(plain(column).replace("_", ""), []).append(column)
        return names
