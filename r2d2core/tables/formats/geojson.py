"""GeoJSON, parsed as plain JSON so that nothing in it can be followed as a link."""

import json
import re
from typing import Any

import numpy as np

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.geo.crs import WGS84
from r2d2core.tables import sizes
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.frames import table_from_records
from r2d2core.tables.refusing import refusing
from r2d2core.tables.table import Table

_NOT_GEOJSON = "The file is JSON but not valid GeoJSON. Save it as GeoJSON again, or as CSV."
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


class GeoJson(Format):
    """A FeatureCollection, a Feature or a bare geometry."""

    name, title, extensions = "geojson", "GeoJSON", ("geojson", "json")
    textual = geodata = True

    def recognises(self, file: File) -> bool:
        return bool(re.match(rb'\s*(\[\s*)?\{\s*["}]', file.utf8)) or b'"FeatureCollection"' in file.utf8[:200]

    def read(self, file: File) -> Table:
        import shapely

        sizes.check_shape(rows=file.utf8.count(b'"Feature"'), cells=sum(map(file.utf8.count, (b",", b"[", b"{"))))
        with refusing(_NOT_GEOJSON, *_MALFORMED, shapely.errors.ShapelyError):
            try:
                document = json.loads(file.utf8)
            except json.JSONDecodeError as error:
                message = f"The GeoJSON breaks off or is malformed in line {error.lineno}. Export it again."
                raise InputError(message) from None
            if document["type"] == "FeatureCollection":
                features = document["features"]
            else:
                features = [document if document["type"] == "Feature" else {"geometry": document}]
            records = [dict(feature.get("properties") or {}) for feature in features]
            for record, feature in zip(records, features, strict=True):
                if "id" in feature:
                    record.setdefault("id", feature["id"])
            shapes = [feature.get("geometry") for feature in features]
            geometry = np.array([shapely.geometry.shape(shape) if shape else None for shape in shapes], dtype=object)
            crs = _crs(document.get("crs"), geometry, file.remarks)
            file.remarks.notes.append("A GeoJSON file.")
            return table_from_records(records, list(geometry), crs, file.options, file.remarks)


def _crs(member: Any, geometry: Any, remarks: Remarks) -> str | None:
    """Today's GeoJSON is in WGS 84. Older files name a system, or link to one."""
    import shapely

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
