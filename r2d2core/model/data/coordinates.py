"""Where each row is: coordinate columns or geometry, degrees or a plane, and what looks wrong with them."""

import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_rows, quote
from r2d2core.geo.crs import PLAIN_UNIT, System, describe_crs
from r2d2core.geo.sites import Sites, build_sites, measured_on_ground
from r2d2core.tables.table import Table
from r2d2core.tables.values import Numbers, read_numbers

_LONGITUDE = re.compile(r"longitud|\b(lon|long|lng|londd|longdd)\b")
_LATITUDE = re.compile(r"latitud|\b(lat|latdd)\b")
_NAME_PAIRS = (
    (_LONGITUDE, _LATITUDE),
    (re.compile(r"^x$"), re.compile(r"^y$")),
    (re.compile(r"easting|^(utm )?east\b|^utm ?e$"), re.compile(r"northing|^(utm )?north\b|^utm ?n$")),
    (
        re.compile(r"\b(x|xcoord|coordx|utmx|xutm)\b|^coords x1$"),
        re.compile(r"\b(y|ycoord|coordy|utmy|yutm)\b|^coords x2$"),
    ),
)
_PART = r"([0-9]+(?:[.,][0-9]+)?)"
_ANGLE = (
    rf"^([NSEWnsew])? ?([-+−])?{_PART}(?:(?: ?[°º˚d:] ?| +){_PART}(?:(?: ?['′’´:] ?| +){_PART}|m ?{_PART}s?)?)?"
    r""" ?(?:[°º˚'′’´"″”]{1,2})? ?([NSEWnsew])?$"""
)
_MOST_CANDIDATES = 5
_STRAY_FACTOR = 4
"""A site is a stray when it is this many times as far from the middle as nine in ten of the others."""


@dataclass(frozen=True, eq=False)
class Located:
    """The coordinates of every row of a table, as given. `axes` says which column is marked E/W (0) or N/S (1)."""

    east: Numbers
    north: Numbers
    crs: str | None = None
    axes: tuple[int | None, int | None] = (None, None)
    from_geometry: bool = False

    @property
    def values(self) -> Floats:
        return np.column_stack([self.east.values, self.north.values])


def guess_coordinates(table: Table) -> tuple[str, str] | None:
    """The columns whose names say east and north, longitude and latitude first."""
    names = sorted(table.columns, key=len)
    for patterns in _NAME_PAIRS:
        easts, norths = (
            [name for name in names if pattern.search(_words(name))][:_MOST_CANDIDATES] for pattern in patterns
        )
        # 'POINT_X' goes with 'POINT_Y', not with a response named 'y'.
        pairs = sorted(product(easts, norths), key=lambda pair: abs(len(pair[0]) - len(pair[1])) > 1)
        for east, north in pairs:
            if east != north and _holds_coordinates(table, east) and _holds_coordinates(table, north):
                return east, north
    return None


def named_like_coordinate(name: str) -> bool:
    return any(pattern.search(_words(name)) for pair in _NAME_PAIRS for pattern in pair)


def locate(table: Table, coords: tuple[str, str] | None) -> Located | None:
    """From the columns `coords`, or else from the geometry."""
    points = None
    if table.geometry is not None:
        from r2d2core.geo.regions import representative_points

        points = representative_points(table.geometry)
    if coords is not None:
        (east, first), (north, second) = (_read_axis(table, name) for name in coords)
        located = Located(east, north, axes=(first, second))
        same = points is not None and np.allclose(points, located.values, rtol=1e-6, equal_nan=True)
        return replace(located, crs=table.crs) if same else located
    if points is None:
        return None
    gap = ~np.isfinite(points.sum(axis=1))
    return Located(
        Numbers("geometry", points[:, 0], gap), Numbers("geometry", points[:, 1], gap), table.crs, from_geometry=True
    )


def place_sites(located: Located, used: np.ndarray, rows: Ints, crs: str, remarks: Remarks) -> Sites:
    """The sites of the rows `used`, whose numbers are `rows`, under the spec's `crs`."""
    values, names = located.values[used], (located.east.name, located.north.name)
    subject = "The coordinates" if located.from_geometry else f"{quote(names[0])} and {quote(names[1])}"
    system = crs if crs.startswith("EPSG") else located.crs if crs != "planar" else None
    if crs.startswith("EPSG") and located.crs not in (None, crs):
        remarks.warnings.append(f"The file's own coordinate system was overruled by {crs}; nothing was converted.")
    known = describe_crs(system) if system else System("", PLAIN_UNIT)
    geographic, unit, title = known.in_degrees, known.unit, known.name
    if crs == "lonlat" and not known.angular:
        geographic, system, title = True, None, ""
    elif crs == "auto" and system is None:
        geographic = _recognise_degrees(values, located.axes, subject, remarks)

    if (geographic or known.angular) and _is_swapped(values, located.axes):
        values, names = values[:, ::-1], (names[1], names[0])
        remarks.warnings.append(
            f"Latitude and longitude look swapped: {quote(names[0])} was taken as longitude and "
            f"{quote(names[1])} as latitude. Check the map."
        )
    if geographic:
        if (outside := ~within_degrees(values)).any():
            raise InputError(
                f"{subject} are no longitude and latitude in {name_rows(rows[outside])}: the first is "
                f"{values[outside][0, 0]:.10g}, {values[outside][0, 1]:.10g}. Correct them if they are swapped or "
                "mistyped, list a code for no value in the setting 'missing', or set the crs to planar."
            )
        remarks.notes.append(f"{subject} are taken as longitude and latitude. Distances are in km.")
    elif known.angular:
        remarks.notes.append(f"{subject} are taken as angles in {title}, which are not degrees. Distances are in km.")
    else:
        if system and within_degrees(values).all() and _away_from_origin(values):
            remarks.warnings.append(f"{subject} look like degrees, but {title} is a projection. Check the crs.")
        where = f"in {title}" if system else "on a plane"
        remarks.notes.append(f"{subject} are taken as positions {where}. Distances are in {unit}.")
        if crs == "auto" and not system and (within_degrees(values).all() or within_degrees(values[:, ::-1]).all()):
            remarks.notes.append("If they are longitude and latitude instead, set the crs to lonlat.")
    if known.meridian:
        remarks.notes.append(f"Longitudes in {title} start {known.meridian_words}.")
    if np.abs(values).max() > 1e100:
        raise InputError(f"{subject} are too large to compute with. Look for a code that means no value.")
    if located.from_geometry:
        names = ("longitude", "latitude") if geographic else ("x", "y")
    sites = build_sites(values, geographic=geographic, unit=unit, crs=system, names=names)
    if known.angular and not geographic:
        sites = measured_on_ground(sites)
    _flag_strays(sites, rows, remarks)
    return sites


def within_degrees(values: Floats) -> np.ndarray:
    return (values[:, 0] >= -180) & (values[:, 0] <= 360) & (np.abs(values[:, 1]) <= 90)


def _words(name: str) -> str:
    """'SiteLongitude' as 'site longitude'."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def _holds_coordinates(table: Table, name: str) -> bool:
    numbers = _read_axis(table.take(slice(1000)), name)[0]
    return bool(np.isfinite(numbers.values).sum() > numbers.unreadable.sum())


def _read_axis(table: Table, name: str) -> tuple[Numbers, int | None]:
    """Numbers, or degrees, minutes and seconds; and the axis that the hemispheres or the name point to."""
    numbers = read_numbers(table, name)
    axis = 0 if _LONGITUDE.search(_words(name)) else 1 if _LATITUDE.search(_words(name)) else None
    if not (text := numbers.unreadable).any():
        return numbers, axis
    parts = pd.Series(table.column(name).to_numpy(dtype=object)[text]).astype(str).astype(object).str.extract(_ANGLE)
    parts = parts.astype("string").fillna("")
    degrees, minutes, seconds, lettered = (
        parts[at].str.replace(",", ".").replace("", "0").to_numpy(dtype=object).astype(float) for at in (2, 3, 4, 5)
    )
    side = (parts[0] + parts[6]).str.upper()
    valid = ((parts[2] != "") & (side.str.len() < 2)).to_numpy(dtype=bool) & (minutes < 60) & (seconds + lettered <= 60)
    negative = (side.isin(["S", "W"]) | parts[1].isin(["-", "−"])).to_numpy(dtype=bool)
    values = numbers.values.copy()
    values[text] = np.where(valid, (1 - 2 * negative) * (degrees + minutes / 60 + (seconds + lettered) / 3600), np.nan)
    if side.isin(["E", "W"]).any() != side.isin(["N", "S"]).any():
        axis = int(side.isin(["N", "S"]).any())
    return replace(numbers, values=values), axis


def _away_from_origin(values: Floats) -> bool:
    """A local grid starts near (0, 0) or counts in whole steps; degrees seldom do either."""
    low, high = np.quantile(values, [0.05, 0.95], axis=0)
    gap = np.maximum(np.maximum(low, -high), 0).max()
    return bool(gap > max(5, (high - low).max() / 2) and (values != np.round(values)).any())


def _recognise_degrees(values: Floats, axes: tuple[int | None, int | None], subject: str, remarks: Remarks) -> bool:
    if set(axes) == {0, 1}:
        outside = min((~within_degrees(values)).sum(), (~within_degrees(values[:, ::-1])).sum())
        wild = (np.abs(values) > 360).any(axis=1).mean()
        # A few impossible values among degrees are mistakes, which are then named by row.
        if outside <= min(max(2, 0.02 * len(values)), len(values) / 3) or (
            0 < wild < 0.5 and len(np.unique(values[np.abs(values) > 360])) <= 2
        ):
            return True
        remarks.warnings.append(f"{subject} are named like degrees but are too large, so they are taken as planar.")
        return False
    if not (_away_from_origin(values) and within_degrees(values).all()):
        return False
    remarks.warnings.append(f"{subject} look like degrees and are taken so. If they are not, set the crs to planar.")
    return True


def _is_swapped(values: Floats, axes: tuple[int | None, int | None]) -> bool:
    """The values decide where only one order is possible, and the names otherwise."""
    n, as_given, swapped = len(values), within_degrees(values).sum(), within_degrees(values[:, ::-1]).sum()
    beyond_typos = n - as_given > min(2, n // 2)
    return bool((swapped == n and beyond_typos) or (axes == (1, 0) and swapped >= as_given))


def _flag_strays(sites: Sites, rows: Ints, remarks: Remarks) -> None:
    distance = np.linalg.norm(sites.points - np.median(sites.points, axis=0), axis=1)
    far = (distance > _STRAY_FACTOR * np.quantile(distance, 0.9, method="lower")) & (len(sites) >= 6)
    at_zero = (sites.coordinates == 0).all(axis=1) & (far | sites.geographic)
    if at_zero.any():
        remarks.warnings.append(
            f"There is a site at (0, 0), in {name_rows(rows[at_zero[sites.index]])}. That usually means an unknown "
            "position: empty those cells, or correct them."
        )
    if (far := far & ~at_zero).any():
        remarks.warnings.append(
            f"Far from all other sites: {name_rows(rows[far[sites.index]])}. Check for a lost sign or swapped "
            "coordinates; a stray site stretches the study area, and with it the prior on the range."
        )
