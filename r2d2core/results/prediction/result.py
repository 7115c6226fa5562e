"""`Prediction`: a table with a row for each new row, and the files that it can become."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file, write_whole
from r2d2core.base.limits import MAX_ROWS
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.base.text import counted
from r2d2core.geo.frame import Cells
from r2d2core.geo.geodata import encode, located
from r2d2core.geo.raster import find_cells, geotiff_bytes
from r2d2core.geo.sites import Sites, distinct_rows, sites_like, some_sites, take_sites
from r2d2core.model.components import Model
from r2d2core.model.timeline import at_times
from r2d2core.tables.table import Table
from r2d2core.tables.times import read_times

if TYPE_CHECKING:
    import geopandas

FORMATS = {"csv": "CSV", "gpkg": "GeoPackage", "geojson": "GeoJSON", "tif": "GeoTIFF"}
_OTHER_ENDINGS = {"tiff": "tif", "json": "geojson", "htm": "html"}
_MOST_RASTER_TIMES = 2000
"""Each has a band for every quantity, and the format holds 65,535."""


def format_of(path: Path, formats: Collection[str] = FORMATS) -> str:
    """The one of `formats` that a file's name asks for."""
    ending = path.suffix.lower().removeprefix(".")
    if (ending := _OTHER_ENDINGS.get(ending, ending)) not in formats:
        *others, last = (f".{name}" for name in formats)
        raise InputError(f"The format is told from the name, so end '{path.name}' in {', '.join(others)} or {last}.")
    return ending


def format_obstacle(file_format: str, sites: Sites | None, step: tuple[float, float] | None) -> str | None:
    """Why values at these sites cannot be a file of this format, if they cannot."""
    if file_format == "csv":
        return None
    if sites is None or not sites.located or not len(sites):
        return "No row with coordinates can be predicted, so there is no map or geodata. Use CSV."
    if file_format == "geojson" and sites.crs is None:
        return (
            "GeoJSON holds longitude and latitude, and the coordinate system of this fit is not known. "
            "Use GeoPackage, or fit again with an EPSG code."
        )
    if file_format != "tif":
        return None
    places = sites if sites.times is None else some_sites(sites, distinct_rows(sites.coordinates)[0])
    if find_cells(places, step) is None:
        return "A GeoTIFF needs sites on a regular grid, in the fit's coordinates. Use GeoPackage, or a grid."
    times = 1 if sites.times is None else len(np.unique(sites.times))
    if times > 1 and (times > _MOST_RASTER_TIMES or times * len(places) > 2 * MAX_ROWS):
        return f"A GeoTIFF has bands for each time, and {times:,} times are too many. Use GeoPackage, or fewer times."
    return None


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """`table` has `row`, any coordinates, the `quantities`, `flags` and `reason`, and then the input's own columns.

    polygons: one for each row, where the rows are regions.
    step: the width and height of a cell, for a grid that was made here.
    held: the covariates that were held and their values, in words.
    """

    model: Model
    table: pd.DataFrame
    quantities: tuple[str, ...]
    threshold: float | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    polygons: np.ndarray | None = None
    step: tuple[float, float] | None = None
    held: str = ""

    @cached_property
    def predicted(self) -> np.ndarray:
        return (self.table["reason"] == "").to_numpy()

    @cached_property
    def sites(self) -> Sites | None:
        """The distinct places of the rows that were predicted, if there are any."""
        if not self.predicted.any() or self.table.columns[1] == self.quantities[0]:
            return None
        sites = sites_like(self.model.design.sites, self.table.iloc[:, 1:3].to_numpy()[self.predicted])
        first, index = distinct_rows(sites.coordinates)
        polygons = None if self.polygons is None else self.polygons[self.predicted]
        return take_sites(replace(sites, polygons=polygons), first[index])

    @cached_property
    def cells(self) -> Cells | None:
        """The regular grid that the sites lie on, if they do."""
        return None if self.sites is None else find_cells(self.sites, self.step)

    @cached_property
    def visits(self) -> Sites:
        """`sites`; or with time each of them at each of its times, whose `parent` is its number among `sites`."""
        sites, timeline = self._require_sites(), self.model.design.timeline
        if timeline is None:
            return sites
        # The input's own columns come last, and one that clashed with a result has a suffix.
        own = self.table.iloc[:, list(self.table).index("reason") + 1 :]
        table = Table(own.rename(columns=lambda name: name.removesuffix(" (column)")), self.table["row"].to_numpy())
        visits = at_times(sites, read_times(table, timeline.name, scale=timeline.scale).values[self.predicted])
        return replace(visits, parent=sites.index[np.unique(visits.index, return_index=True)[1]])

    @cached_property
    def times(self) -> Floats:
        """The distinct times of `visits` in rising order, and none for a model without time."""
        return np.zeros(0) if self.sites is None or self.visits.times is None else np.unique(self.visits.times)

    @cached_property
    def time_labels(self) -> tuple[str, ...]:
        timeline = self.model.design.timeline
        return () if timeline is None else timeline.scale.labels(self.times)

    def by_site(self, column: str) -> Floats:
        """One value for each of `visits`: the mean of the rows there."""
        index = self.visits.index
        return np.bincount(index, self.table[column].to_numpy(float)[self.predicted]) / np.bincount(index)

    def to_geodataframe(self) -> geopandas.GeoDataFrame:
        """`table` with a point or a region for each row. A row that was not predicted has none."""
        sites, index = self._require_sites(), np.zeros(len(self.table), np.int64)
        index[self.predicted] = sites.index
        frame = located(self.table, replace(sites, index=index))
        frame.loc[~self.predicted, "geometry"] = None
        return frame

    def obstacle(self, file_format: str) -> str | None:
        """Why there can be no file of this format, if there cannot."""
        return format_obstacle(file_format, None if self.sites is None else self.visits, self.step)

    def to_bytes(self, file_format: str) -> bytes:
        """The content of a file in one of the `FORMATS`."""
        if reason := self.obstacle(file_format):
            raise InputError(reason)
        if file_format == "csv":
            return csv_bytes(self.table)
        if file_format == "tif" and self.cells is not None:
            return geotiff_bytes(self.cells, dict(self._bands()), self._require_sites().crs)
        return encode(self.to_geodataframe(), file_format)  # type: ignore[arg-type]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a .csv, .gpkg, .geojson or .tif file."""
        file_format = format_of(path := Path(path))
        check_output_file(path, overwrite=overwrite)
        write_whole(path, self.to_bytes(file_format))

    def _bands(self) -> Iterator[tuple[str, Floats]]:
        """With time, a band for each quantity at each time, such as 'mean 2021-03-25'."""
        for name in self.quantities:
            values = self.by_site(name)
            if not len(self.times):
                yield name, values
                continue
            grid = np.full((len(self.times), len(self._require_sites())), np.nan)
            grid[np.searchsorted(self.times, np.asarray(self.visits.times)), self.visits.parent] = values
            yield from zip((f"{name} {label}" for label in self.time_labels), grid, strict=True)

    def _require_sites(self) -> Sites:
        if self.sites is None:
            raise InputError(str(self.obstacle("gpkg")))
        return self.sites

    def __repr__(self) -> str:
        heading = f"Prediction at {self.predicted.sum():,} of {counted(len(self.table), 'row')}."
        return "\n".join([heading, *self.notes, *self.warnings, repr(self.table)])
