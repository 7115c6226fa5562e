"""A table of values at sites as geodata, for a GIS."""

from __future__ import annotations

import io
import warnings
from typing import TYPE_CHECKING, Literal

import numpy as np

from r2d2core.base.errors import InputError
from r2d2core.geo.crs import WGS84
from r2d2core.geo.sites import Sites

if TYPE_CHECKING:
    import geopandas
    import pandas as pd

GeoFormat = Literal["geojson", "gpkg"]


def located(table: pd.DataFrame, sites: Sites) -> geopandas.GeoDataFrame:
    """A table with a row for each entry of `sites.index`, given its geometry and coordinate system."""
    import geopandas

    if not sites.located:
        raise InputError("These rows have no coordinates, so they cannot be geodata. Use the CSV file.")
    east, north = sites.coordinates.T
    shapes = geopandas.points_from_xy(east, north) if sites.polygons is None else np.asarray(sites.polygons)
    crs = sites.crs or (WGS84 if sites.geographic else None)
    return geopandas.GeoDataFrame(table.set_axis(_field_names(table), axis=1), geometry=shapes[sites.index], crs=crs)


def encode(frame: geopandas.GeoDataFrame, file_format: GeoFormat) -> bytes:
    """GeoJSON is written in longitude and latitude, as its standard demands; GeoPackage keeps the user's system."""
    if file_format == "geojson":
        if frame.crs is None:
            raise InputError(
                "GeoJSON holds longitude and latitude, and the coordinate system of these sites is not known. "
                "Give its EPSG code and fit again, or use GeoPackage."
            )
        return frame.to_json(to_wgs84=True, drop_id=True).encode()
    if file_format != "gpkg":
        raise InputError(f"There is no geodata format {file_format!r}. Use geojson or gpkg.")
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # Plain planar coordinates have none.
        frame.to_file(content, driver="GPKG", layer="sites", index=False, engine="pyogrio")
    return content.getvalue()


def _field_names(table: pd.DataFrame) -> list[str]:
    """A GeoPackage reserves some names and ignores letter case, so a name that would clash gets an underscore."""
    taken, names = {"fid", "geom", "geometry"}, []
    for name in table.columns:
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        names.append(name)
    return names
