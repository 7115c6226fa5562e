"""Reading a layer through GDAL, which opens only shapefiles and GeoPackages.

GDAL picks a driver by content, and some of its formats point to other files or addresses. So it is given only
bytes that were checked to be one of these two, under a fixed name, alone in a new folder.
"""

import warnings
from pathlib import Path

import pandas as pd

from r2d2core.base.errors import InputError
from r2d2core.geo.crs import name_crs
from r2d2core.tables import sizes
from r2d2core.tables.formats.format import File
from r2d2core.tables.frames import table_from_frame, with_geometry
from r2d2core.tables.refusing import refusing
from r2d2core.tables.table import Table

_DAMAGED = "The geodata file is damaged or incomplete. Export it again from your GIS."
_MISCODED = "The text in the file is not in the encoding it declares. Give the setting 'encoding'."


def read_layer(file: File, path: Path, driver: str, layer: str | None = None, encoding: str | None = None) -> Table:
    """`path` is the checked copy of `file`, and `driver` is GDAL's name for the format that it must have."""
    import pyogrio.raw
    import shapely

    damaged = refusing(_DAMAGED, RuntimeError, ValueError, shapely.errors.ShapelyError)
    with damaged, refusing(_MISCODED, UnicodeError), warnings.catch_warnings(action="ignore"):
        about = pyogrio.read_info(path, layer=layer, encoding=encoding, force_feature_count=True)
        if about["driver"] != driver:
            raise InputError(_DAMAGED)
        sizes.check_shape(about["features"], len(about["fields"]))
        meta, _, wkb, fields = pyogrio.raw.read(path, layer=layer, encoding=encoding, force_2d=True)
        geometry = None if wkb is None else shapely.from_wkb(wkb, on_invalid="fix")
    count = max((len(values) for values in (*fields, wkb) if values is not None), default=0)
    frame = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), range(count))
    table = table_from_frame(frame, file.options, file.remarks)
    return table if geometry is None else with_geometry(table, geometry, name_crs(meta["crs"]), file.remarks)
