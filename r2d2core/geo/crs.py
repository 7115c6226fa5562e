"""Coordinate reference systems. pyproj is imported only where there is one to look up."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError

WGS84 = "EPSG:4326"
PLAIN_UNIT = "coordinate units"
_UNITS = {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft", "us survey foot": "US ft"}
_REFERS_TO_FILE = re.compile(r"(?i)PARAMETERFILE|_GRIDS|\b(init|file|model|\w*grids)\s*=(?!@null(\s|\"|$))")


def check_self_contained(definition: str) -> None:
    """A definition can name grid files, which PROJ would open."""
    if _REFERS_TO_FILE.search(definition):
        raise InputError(
            "The file's coordinate system refers to another file, which is never opened. "
            "Save the data in a system with an EPSG code."
        )


def name_crs(crs: Any) -> str | None:
    """A pyproj CRS, 'EPSG:N', WKT or PROJJSON as 'EPSG:N' where it has a code, and as WKT otherwise."""
    if crs is None or (isinstance(crs, str) and re.fullmatch(r"EPSG:[0-9]+", crs)):
        return crs
    if isinstance(crs, str) and crs.endswith("CRS84"):
        return WGS84
    import pyproj

    check_self_contained(str(crs))
    try:
        if not isinstance(crs, pyproj.CRS):
            crs = pyproj.CRS.from_json_dict(crs) if isinstance(crs, dict) else pyproj.CRS.from_wkt(crs)
    except pyproj.exceptions.CRSError:
        raise InputError("The file's coordinate system cannot be read. Save it again with an EPSG code.") from None
    if crs.is_engineering or crs.name.startswith("Undefined"):
        return None
    if crs.equals(WGS84, ignore_axis_order=True):
        return WGS84
    check_self_contained(crs.to_wkt())
    return f"EPSG:{code}" if (code := crs.to_epsg()) else crs.to_wkt()


@dataclass(frozen=True)
class System:
    """What a coordinate system's numbers mean.

    unit: what distances are reported in, which is `metres` long.
    angular: longitude and latitude, `in_degrees` or in another unit such as grads.
    meridian: how many degrees east of Greenwich its longitudes start.
    """

    name: str
    unit: str
    metres: float = 1000.0
    angular: bool = False
    in_degrees: bool = False
    meridian: float = 0.0

    @property
    def meridian_words(self) -> str:
        return f"{abs(self.meridian):.6g}° {'east' if self.meridian > 0 else 'west'} of Greenwich"


@lru_cache(maxsize=64)
def describe_crs(crs: str) -> System:
    if crs == WGS84:
        return System("WGS 84", "km", angular=True, in_degrees=True)
    import pyproj

    try:
        system = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"There is no coordinate system {crs}. Check the code, or use planar or lonlat.") from None
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"{system.name} is neither a map projection nor longitude and latitude. Use a system that is.")
    name, axis = f"{system.name} ({crs})" if crs.startswith("EPSG") else system.name, system.axis_info[0]
    if system.is_projected:
        return System(name, _UNITS.get(axis.unit_name.lower(), PLAIN_UNIT), axis.unit_conversion_factor)
    start: Any = system.prime_meridian
    meridian = math.degrees(start.longitude * start.unit_conversion_factor) if start else 0.0
    return System(name, "km", angular=True, in_degrees=axis.unit_name.lower().startswith("degree"), meridian=meridian)


def on_own_datum(coordinates: Floats, crs: str) -> Floats:
    """Degrees from the system's own prime meridian, which serve for distances. NaN where there is no such place."""
    transformer, to_degrees = _unprojection(crs)
    angles = to_degrees * np.column_stack(transformer.transform(coordinates[:, 0].tolist(), coordinates[:, 1].tolist()))
    return np.where(np.isfinite(angles) & (np.abs(angles[:, 1:]) <= 90), angles, np.nan)


@lru_cache(maxsize=64)
def _unprojection(crs: str) -> tuple[Any, float]:
    import pyproj

    datum: Any = pyproj.CRS(crs).geodetic_crs
    try:
        transformer = pyproj.Transformer.from_crs(crs, datum, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Positions in {describe_crs(crs).name} cannot be traced back to the ground. Convert them in a GIS."
        ) from None
    return transformer, math.degrees(datum.axis_info[0].unit_conversion_factor)


def reproject(coordinates: Floats, source: str, target: str) -> Floats:
    """(n, 2) coordinates, east first, in another system. NaN where they have no place in it."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError("The two coordinate systems cannot be converted. Use the system of the fit.") from None
    moved = np.column_stack(transformer.transform(coordinates[:, 0].tolist(), coordinates[:, 1].tolist()))
    return np.where(np.isfinite(moved), moved, np.nan)
