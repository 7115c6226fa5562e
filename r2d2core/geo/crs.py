"""Coordinate reference systems. pyproj is imported only where there is one to look up."""

import re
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


def describe_crs(crs: str) -> tuple[bool, str, str]:
    """Whether a system is longitude and latitude, its unit of length, and its name."""
    if crs == WGS84:
        return True, "km", "WGS 84"
    import pyproj

    try:
        system = pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"There is no coordinate system {crs}. Check the code, or use planar or lonlat.") from None
    unit = system.axis_info[0].unit_name.lower()
    if not (system.is_projected or (system.is_geographic and unit.startswith("degree"))):
        raise InputError(f"{system.name} is neither a map projection nor in degrees. Use a system that is.")
    name = f"{system.name} ({crs})" if crs.startswith("EPSG") else system.name
    return system.is_geographic, "km" if system.is_geographic else _UNITS.get(unit, PLAIN_UNIT), name


def reproject(coordinates: Floats, source: str, target: str) -> Floats:
    """(n, 2) coordinates, east first, in another system. NaN where they have no place in it."""
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError("The two coordinate systems cannot be converted. Use the system of the fit.") from None
    moved = np.column_stack(transformer.transform(coordinates[:, 0].tolist(), coordinates[:, 1].tolist()))
    return np.where(np.isfinite(moved), moved, np.nan)
