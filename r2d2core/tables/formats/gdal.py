"""Reading a layer through GDAL, which opens only shapefiles, their dBase tables and GeoPackages.

GDAL picks a driver by content, and some of its formats point to other files or addresses. So it is given only
bytes that were checked to be one of these, under a fixed name, alone in a new folder.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.errors import InputError
from r2d2core.geo.crs import name_crs
from r2d2core.tables import sizes
from r2d2core.tables.encoding import decode_cells
from r2d2core.tables.formats.format import File
from r2d2core.tables.frames import table_from_frame, with_geometry
from r2d2core.tables.refusing import refusing
from r2d2core.tables.table import Table

_DAMAGED = "The geodata file is damaged or incomplete. Export it again from your GIS."
_BYTES = "ISO-8859-1"
"""Text read in this encoding gives its bytes back, so that GDAL never decides what they mean."""


def read_layer(file: File, path: Path, driver: str, layer: str | None = None, declared: str | None = None) -> Table:
    """`path` is the checked copy of `file`, and `driver` is GDAL's name for the format that it must have.

    `declared` is the encoding that the file claims.
    """
    import pyogrio.raw
    import shapely

    damaged = refusing(_DAMAGED, RuntimeError, ValueError, shapely.errors.ShapelyError)
    with damaged, warnings.catch_warnings(action="ignore"):
        about = pyogrio.read_info(path, layer=layer, encoding=_BYTES, force_feature_count=True)
        if about["driver"] != driver:
            raise InputError(_DAMAGED)
        sizes.check_shape(about["features"], len(about["fields"]))
        meta, keys, wkb, fields = pyogrio.raw.read(path, layer=layer, encoding=_BYTES, force_2d=True, return_fids=True)
        geometry = None if wkb is None else shapely.from_wkb(wkb, on_invalid="fix")
    names, *columns = _decoded([meta["fields"], *fields], declared, file)
    if (key := about["fid_column"]) and key not in names:  # GDAL keeps a table's primary key apart from its fields.
        names, columns = [key, *names], [keys, *columns]
    frame = pd.DataFrame(dict(enumerate(columns)), range(len(keys))).set_axis(list(names), axis=1)
    table = table_from_frame(frame, file.options, file.remarks)
    return table if geometry is None else with_geometry(table, geometry, name_crs(meta["crs"]), file.remarks)


def _decoded(columns: list[Any], declared: str | None, file: File) -> list[Any]:
    cells = (cell for column in columns if column.dtype == object for cell in column if isinstance(cell, str))
    raw = {cell: cell.encode(_BYTES) for cell in dict.fromkeys(cells)}
    text = decode_cells(raw.values(), declared, file.options, file.remarks)
    decode = np.frompyfunc(lambda cell: text[raw[cell]] if isinstance(cell, str) else cell, 1, 1)
    return [decode(column) if column.dtype == object else column for column in columns]
