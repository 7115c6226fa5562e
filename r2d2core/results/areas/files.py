"""A table of areas or of sites, as a file."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from r2d2core.base.errors import InputError
from r2d2core.base.files import check_output_file, write_whole
from r2d2core.base.spreadsheet import csv_bytes
from r2d2core.geo.geodata import encode, located
from r2d2core.geo.sites import Sites
from r2d2core.results.prediction import result

if TYPE_CHECKING:
    import geopandas

FORMATS = {ending: result.FORMATS[ending] for ending in ("csv", "gpkg", "geojson")}


def format_of(path: Path) -> str:
    return result.format_of(path, FORMATS)


class PlacedTable(ABC):
    """A `table` whose rows have the places `sites.index`."""

    NO_OUTLINES = "These rows have no shapes, so there is no map or geodata. Use CSV, or give polygons."

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def sites(self) -> Sites | None: ...

    def to_geodataframe(self) -> geopandas.GeoDataFrame:
        """`table` with a geometry for each row, in the coordinate system of the fit."""
        if self.sites is None:
            raise InputError(self.NO_OUTLINES)
        return located(self.table, self.sites)

    def obstacle(self, file_format: str) -> str | None:
        """Why there can be no file of this format, if there cannot."""
        if file_format != "csv" and self.sites is None:
            return self.NO_OUTLINES
        return result.format_obstacle(file_format, self.sites, None)

    def to_bytes(self, file_format: str) -> bytes:
        """The content of a file in one of the `FORMATS`."""
        if reason := self.obstacle(file_format):
            raise InputError(reason)
        if file_format == "csv":
            return csv_bytes(self.table)
        return encode(self.to_geodataframe(), file_format)  # type: ignore[arg-type]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a .csv, .gpkg or .geojson file."""
        file_format = format_of(path := Path(path))
        check_output_file(path, overwrite=overwrite)
        write_whole(path, self.to_bytes(file_format))
