"""Locations in one column of text: WKT, the hexadecimal form of PostGIS, or 'latitude, longitude'."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_cells, quote, quoted
from r2d2core.geo.crs import WGS84
from r2d2core.tables.frames import with_geometry
from r2d2core.tables.table import Table

_WKT = re.compile(
    r"(?is)(?:SRID=([0-9]{1,7}) ?; ?)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)\s*(?:ZM|Z|M)?\s*(?:\(.*\)|EMPTY))"
)
_HEX = re.compile(r"(?i)(?:\\x)?(010[1-6]0000[02468ace]0(?:[0-9a-f]{2}){16,})")
_DECIMAL = r"[0-9]{1,8}(?:[.,][0-9]+)?"
_ANGLE = rf"""([-+−]?)({_DECIMAL})(?: ?[°º](?: ?({_DECIMAL}) ?['′’](?: ?({_DECIMAL}) ?(?:["″”]|''))?)?)? ?([NSEW]?)"""
_PAIR = re.compile(rf"[(\[@]? ?{_ANGLE}(?: ?[,;/] *| +){_ANGLE} ?[)\]]?")
_PLACE_NAME = re.compile(r"(?i)loca[lt]|[ck]oord|posi[tc]|gps|geo|point|lat.*lo?n|lo?ng?.*lat|^x.?y$")
_LONGITUDE_FIRST = re.compile(r"(?i)lo?ng?.*lat|(?<![a-z])x.{0,2}y(?![a-z])")
_SAMPLE = 50

Reader = Callable[[Table, str, list[str], Remarks], tuple[Any, str | None]]


def with_locations(table: Table, remarks: Remarks) -> Table:
    """The table with the geometry that one of its columns spells out, if any does. The column stays."""
    if table.geometry is not None:
        return table
    text = [name for name in table.columns if not pd.api.types.is_numeric_dtype(table.frame[name])]
    found = {name: reader for name in text if (reader := _reader(name, table.frame[name]))}
    if not found:
        return table
    name, *others = sorted(found, key=lambda name: (found[name] is _pairs, not _PLACE_NAME.search(name)))
    cells = table.frame[name].astype("string").fillna("").tolist()
    geometry, crs = found[name](table, name, cells, remarks)
    if geometry is None:
        return table
    if others:
        remarks.warnings.append(
            f"The locations were taken from {quote(name)}, not from {quoted(others)}. To use another, delete this one."
        )
    if (bad := np.array([bool(cell) and shape is None for cell, shape in zip(cells, geometry, strict=True)])).any():
        shown = name_cells(table.rows[bad], np.array(cells, dtype=object)[bad])
        remarks.warnings.append(f"{quote(name)} has {shown}, which cannot be read as a location. Correct the cells.")
    located = with_geometry(table, geometry, crs, remarks)
    return table if located.geometry is None else replace(located, location_column=name)


def _reader(name: str, column: pd.Series) -> Reader | None:
    """Pairs of numbers can be anything, such as intervals. They need a telling name, or the precision of a map."""
    cells = [str(cell) for cell in column.dropna().iloc[:_SAMPLE]]
    if 2 * sum(bool(_WKT.fullmatch(cell) or _HEX.fullmatch(cell)) for cell in cells) > len(cells):
        return _shapes
    pairs = [cell for cell in cells if len(cell) < 100 and _PAIR.fullmatch(cell) and re.search("[.°º]|,.*,", cell)]
    if not _PLACE_NAME.search(name):
        pairs = [cell for cell in pairs if re.search(r"[.,][0-9]{4}.*[.,][0-9]{4}|[NS].*[EW]|[EW].*[NS]", cell)]
    return _pairs if 2 * len(pairs) > len(cells) else None


def _shapes(table: Table, name: str, cells: list[str], remarks: Remarks) -> tuple[Any, str | None]:
    import shapely

    texts, binary = ([pattern.fullmatch(cell) for cell in cells] for pattern in (_WKT, _HEX))
    # Neither form may nest collections, which a reader follows as deep as they go.
    texts = [None if found and "COLLECTION" in found[2].upper() else found for found in texts]
    binary = [found if found and _is_flat(bytes.fromhex(found[1])) else None for found in binary]
    with warnings.catch_warnings(action="ignore"):
        written = shapely.from_wkt(np.array([found and found[2] for found in texts], object), on_invalid="fix")
        coded = shapely.from_wkb(np.array([found and found[1] for found in binary], object), on_invalid="fix")
    codes = {int(found[1]) for found in texts if found and found[1]} | set(shapely.get_srid(coded).tolist())
    systems = [f"EPSG:{code}" for code in sorted(codes) if code > 0]
    if len(systems) > 1:
        remarks.warnings.append(
            f"{quote(name)} mixes the coordinate systems {quoted(systems)}, so it gives no locations. Export it in one."
        )
        return None, None
    remarks.notes.append(f"The locations are the shapes in {quote(name)}.")
    return np.where(shapely.is_missing(written), coded, written), next(iter(systems), None)


def _is_flat(wkb: bytes) -> bool:
    """Whether it is one point, line or polygon, or a list of them, in the little-endian form that PostGIS writes."""
    at, shapes = 0, 1
    while shapes and at + 9 <= len(wkb) and wkb[at] == 1 and wkb[at + 2 : at + 4] == b"\0\0":
        kind, flags, outermost = wkb[at + 1], wkb[at + 4], at == 0
        at += 9 if flags & 0x20 else 5
        corner, count = 8 * (2 + (flags >> 6).bit_count()), int.from_bytes(wkb[at : at + 4], "little")
        if kind > 3:
            if not outermost:
                return False
            at, shapes = at + 4, count
            continue
        if kind == 3:
            at += 4
            for _ in range(min(count, len(wkb) // 4)):
                at += 4 + corner * int.from_bytes(wkb[at : at + 4], "little")
        else:
            at += corner if kind == 1 else 4 + corner * count
        shapes -= 1
    return not shapes and at == len(wkb)


def _pairs(table: Table, name: str, cells: list[str], remarks: Remarks) -> tuple[Any, str | None]:
    """Hemispheres decide the order, then values past 90, then the column's name; web maps put latitude first."""
    import shapely

    found = [_PAIR.fullmatch(cell[:100]) for cell in cells]
    parts = [(match.groups()[:5], match.groups()[5:]) if match else None for match in found]
    values = np.array([[_degrees(*half) for half in pair] if pair else [np.nan] * 2 for pair in parts])
    known = np.isfinite(values).all(axis=1)
    if not known.any():
        return None, None
    if np.median(np.abs(values[known]), axis=0).min() > 90 or np.median(np.abs(values[known])) > 360:
        crs, axes = None, ("x", "y")
        points, east_first = values, np.ones(len(values), dtype=bool)
    else:
        first, second = np.mean(np.abs(values[known]) > 90, axis=0)
        usual = first > second if max(first, second) > 0.1 else bool(_LONGITUDE_FIRST.search(name))
        east_first = np.array([pair[0][4] in "EW" if pair and pair[0][4] else usual for pair in parts], dtype=bool)
        points = np.where(east_first[:, None], values, values[:, ::-1])
        known &= (np.abs(points[:, 1]) <= 90) & (np.abs(points[:, 0]) <= 360)
        crs, axes = WGS84, ("longitude", "latitude")
    at = int(np.argmax(known))
    taken = [f"{value:.10g} as {axis}" for value, axis in zip(points[at], axes, strict=True)]
    other = "lat, lon" if east_first[at] else "lon, lat"
    remarks.notes.append(
        f"The locations are in {quote(name)}: in row {table.rows[at]}, "
        f"{' and '.join(taken if east_first[at] else taken[::-1]).replace(' as ', ' was taken as ', 1)}."
        + (f" If it is the other way round, name the column '{other}'." if crs and abs(points[at, 0]) <= 90 else "")
    )
    return np.where(known, shapely.points(np.nan_to_num(points)), np.array(None)), crs


def _degrees(sign: str, degrees: str, minutes: str | None, seconds: str | None, side: str) -> float:
    whole, *sixtieths = (float((part or "0").replace(",", ".")) for part in (degrees, minutes, seconds))
    value = whole + sixtieths[0] / 60 + sixtieths[1] / 3600 if max(sixtieths) <= 60 else np.nan
    return -value if sign in ("-", "−") or side in ("S", "W") else value
