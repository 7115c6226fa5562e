"""Shapefiles and GeoPackages, the only files that GDAL opens.

GDAL picks a driver by content, and some of its formats point to other files or addresses. So it is given only
bytes that were checked to be one of these two, under a fixed name, alone in a new folder.
"""

import sqlite3
import tempfile
import warnings
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyogrio.raw
import shapely

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import listing, quote
from r2d2core.geo.crs import check_self_contained, name_crs
from r2d2core.tables import sizes
from r2d2core.tables.archives import choose
from r2d2core.tables.frames import table_from_frame, with_geometry
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.table import Table

DRIVERS = ("ESRI Shapefile", "GPKG")
_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
_DAMAGED = "The geodata file is damaged or incomplete. Export it again from your GIS."


def read_shapefile(parts: dict[str, bytes], options: ReadOptions, remarks: Remarks) -> Table:
    """`parts` holds the bytes of each file by its extension."""
    if absent := [f".{part}" for part in ("shx", "dbf") if part not in parts]:
        raise InputError(f"The shapefile lacks its {listing(absent)}. Zip the .shp, .shx, .dbf and .prj together.")
    if not (parts["shp"].startswith(_SHAPEFILE_MARK) and parts["shx"].startswith(_SHAPEFILE_MARK)):
        raise InputError("The .shp file is not a shapefile. Export it again from your GIS.")
    check_self_contained(parts.get("prj", b"").decode("latin-1"))
    # The index gives each shape's length in 16-bit words, and may point at one shape many times.
    index = memoryview(parts["shx"])[100:]
    sizes.check_shape(rows=len(index) // 8)
    sizes.check_unpacked(2 * sum(int.from_bytes(index[at : at + 4]) for at in range(4, len(index), 8)))
    remarks.notes.append("A shapefile.")
    with tempfile.TemporaryDirectory() as folder:
        for part, data in parts.items():
            Path(folder, f"layer.{part}").write_bytes(data)
        return _read_layer(Path(folder, "layer.shp"), None, options.encoding, options, remarks)


def read_geopackage(data: bytes, options: ReadOptions, remarks: Remarks) -> Table:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "layers.gpkg")
        path.write_bytes(data)
        layers = _plain_layers(path)
        layer = choose(layers, "layer", options, remarks)
        remarks.notes.append(f"The layer {quote(layer)} of a GeoPackage.")
        return replace(_read_layer(path, layer, None, options, remarks), sheets=layers)


def _plain_layers(path: Path) -> tuple[str, ...]:
    """The layers that are stored tables. Views, virtual tables and computed columns run code, which can open files."""
    not_geopackage = InputError("The database is not a GeoPackage with a layer of features. Export one from your GIS.")
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            schema = database.execute("SELECT lower(name), type, lower(sql), rootpage FROM sqlite_master").fetchall()
            stored = {name for name, kind, _, page in schema if kind == "table" and page}
            for name, kind, sql, _ in schema:
                index = (
                    kind == "table" and sql.endswith(" using rtree(id, minx, maxx, miny, maxy)") and sql.count("(") == 1
                )
                if name in stored:
                    runs = database.execute("SELECT max(hidden) FROM pragma_table_xinfo(?)", (name,)).fetchone()[0]
                else:
                    runs = (kind == "table" and not index) or (kind == "view" and name.startswith(("gpkg", "rtree")))
                if runs:
                    raise InputError(
                        f"{quote(name)} in the GeoPackage is computed, and could read other files. "
                        "Export the layer to a new GeoPackage."
                    )
            for system in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
                check_self_contained(" ".join(map(str, system)))
            listed = database.execute(
                "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes') "
                "ORDER BY data_type DESC, rowid"
            )
            layers = tuple(name for (name,) in listed if str(name).lower() in stored - {"layer_styles"})
    except (sqlite3.Error, AttributeError, UnicodeError):
        raise not_geopackage from None
    if not layers or path.read_bytes()[68:70] != b"GP":
        raise not_geopackage
    return layers


def _read_layer(path: Path, layer: str | None, encoding: str | None, options: ReadOptions, remarks: Remarks) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):
            about = pyogrio.read_info(path, layer=layer, encoding=encoding, force_feature_count=True)
            if about["driver"] not in DRIVERS:
                raise InputError(_DAMAGED)
            sizes.check_shape(about["features"], len(about["fields"]))
            meta, _, wkb, fields = pyogrio.raw.read(path, layer=layer, encoding=encoding, force_2d=True)
            geometry = None if wkb is None else shapely.from_wkb(wkb, on_invalid="fix")
    except InputError:
        raise
    except UnicodeError:
        raise InputError(
            "The text in the file is not in the encoding it declares. Give the setting 'encoding'."
        ) from None
    except (RuntimeError, ValueError, shapely.errors.ShapelyError):
        raise InputError(_DAMAGED) from None
    count = max((len(values) for values in (*fields, wkb) if values is not None), default=0)
    table = table_from_frame(
        pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), range(count)), options, remarks
    )
    return table if geometry is None else with_geometry(table, geometry, name_crs(meta["crs"]), remarks)
