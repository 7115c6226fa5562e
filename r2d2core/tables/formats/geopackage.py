"""GeoPackages, checked as plain SQLite databases before GDAL opens them."""

import sqlite3
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from r2d2core.base.errors import InputError
from r2d2core.base.text import quote
from r2d2core.geo.crs import check_self_contained
from r2d2core.tables.archives import choose
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.formats.gdal import read_layer
from r2d2core.tables.refusing import refusing
from r2d2core.tables.table import Table

_FOREIGN = "The database is not a GeoPackage with a layer of features. Export one from your GIS."


class GeoPackage(Format):
    name, title, extensions = "geopackage", "a GeoPackage", ("gpkg",)
    marks = (b"SQLite format 3\x00",)
    geodata = True

    def read(self, file: File) -> Table:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "layers.gpkg")
            path.write_bytes(file.data)
            layers = _plain_layers(path)
            layer = choose(layers, "layer", file.options, file.remarks)
            file.remarks.notes.append(f"The layer {quote(layer)} of a GeoPackage.")
            return replace(read_layer(file, path, "GPKG", layer, declared="utf-8"), sheets=layers)


def _plain_layers(path: Path) -> tuple[str, ...]:
    """The layers that are stored tables. Views, virtual tables and computed columns run code, which can open files."""
    foreign = refusing(_FOREIGN, sqlite3.Error, AttributeError, UnicodeError)
    with foreign, closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        schema = database.execute("SELECT lower(name), type, lower(sql), rootpage FROM sqlite_master").fetchall()
        stored = {name for name, kind, _, page in schema if kind == "table" and page}
        for name, kind, sql, _ in schema:
            index = kind == "table" and sql.endswith(" using rtree(id, minx, maxx, miny, maxy)") and sql.count("(") == 1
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
    if not layers or path.read_bytes()[68:70] != b"GP":
        raise InputError(_FOREIGN)
    return layers
