"""A table's rasters as plain numbers, for its Parquet file. GDAL has no part in reading them back."""

from typing import Any

import numpy as np

from r2d2core.geo.crs import name_crs
from r2d2core.geo.raster_values import Raster

_TYPES = {4: "<f4", 8: "<f8"}


def pack_rasters(rasters: tuple[Raster, ...]) -> tuple[list[dict[str, Any]], bytes]:
    """What JSON can hold of each, and the values of all."""
    about = [
        {name: getattr(raster, name) for name in ("name", "source", "crs", "classes", "stride", "whole")}
        | {"transform": raster.transform.tolist(), "shape": raster.values.shape, "bytes": raster.values.itemsize}
        for raster in rasters
    ]
    return about, b"".join(each.values.astype(_TYPES[each.values.itemsize]).tobytes() for each in rasters)


def unpack_rasters(about: list[dict[str, Any]], content: bytes) -> tuple[Raster, ...]:
    """Raises `ValueError`, `KeyError` or `TypeError` if they are damaged."""
    rasters, start = [], 0
    for each in about:
        (rows, columns), transform = each["shape"], np.array(each["transform"], float).reshape(2, 3)
        if not (min(rows, columns) > 0 and rows * columns <= len(content) and abs(np.linalg.det(transform[:, :2])) > 0):
            raise ValueError("a raster has no grid")
        values = np.frombuffer(content, _TYPES[each["bytes"]], rows * columns, start).reshape(rows, columns)
        start += values.nbytes
        facts = name_crs(each["crs"]), bool(each["classes"]), int(each["stride"]), bool(each["whole"])
        rasters.append(Raster(str(each["name"]), str(each["source"]), values, transform, *facts))
    return tuple(rasters)
