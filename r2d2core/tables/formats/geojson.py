"""GeoJSON, parsed as plain JSON so that nothing in it can be followed as a link."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import shapely

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.geo.sites import WGS84
from r2d2core.tables import sizes
from r2d2core.tables.frames import table_from_frame, with_geometry
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.table import Table

_NOT_GEOJSON = "The file is JSON but not valid GeoJSON. Save it as GeoJSON again, or as CSV."


def read_geojson(utf8: bytes, options: ReadOptions, remarks: Remarks) -> Table:
    """A FeatureCollection, a Feature or a bare geometry."""
    sizes.check_shape(rows=utf8.count(b'"Feature"'), cells=sum(map(utf8.count, (b",", b"[", b"{"))))
    try:
        document = json.loads(utf8)
        if document["type"] == "FeatureCollection":
            features = document["features"]
        else:
            features = [document if document["type"] == "Feature" else {"geometry": document}]
        records = [dict(feature.get("properties") or {}) for feature in features]
        for record, feature in zip(records, features, strict=True):
            if "id" in feature:
                record.setdefault("id", feature["id"])
        names = list(dict.fromkeys(name for record in records for name in record))
        sizes.check_shape(len(records), len(names))
        frame = pd.DataFrame({name: [record.get(name) for record in records] for name in names}, range(len(records)))
        shapes = [feature.get("geometry") for feature in features]
        geometry = np.array([shapely.geometry.shape(shape) if shape else None for shape in shapes], dtype=object)
        crs = _crs(document.get("crs"), geometry, remarks)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"The GeoJSON breaks off or is malformed in line {error.lineno}. Export it again.") from None
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        shapely.errors.ShapelyError,
    ):
        raise InputError(_NOT_GEOJSON) from None
    remarks.notes.append("A GeoJSON file.")
    return with_geometry(table_from_frame(frame, options, remarks), geometry, crs, remarks)


def _crs(member: Any, geometry: Any, remarks: Remarks) -> str | None:
    """Today's GeoJSON is in WGS 84. Older files name a system, or link to one."""
    if not member:
        corners = np.abs(shapely.get_coordinates(geometry))
        return None if 2 * (corners > 360).any(axis=1).sum() > len(corners) else WGS84
    properties = member.get("properties") or {}
    name = f"EPSG:{properties['code']}" if "code" in properties else str(properties.get("name", ""))
    if name.upper().endswith("CRS84"):
        return WGS84
    if code := re.fullmatch(r"(?i).*EPSG.*[:/]([0-9]{1,7})", name[:200]):
        return f"EPSG:{code[1]}"
    remarks.warnings.append("The file's coordinate system has no EPSG code, and links are not followed. Set the crs.")
    return None
