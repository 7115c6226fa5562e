"""Shapefiles, whose parts come in one zip."""

import tempfile
from pathlib import Path

from r2d2core.base.errors import InputError
from r2d2core.base.text import listing
from r2d2core.geo.crs import check_self_contained
from r2d2core.tables import sizes
from r2d2core.tables.formats.dbase import declared_encoding
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.formats.gdal import read_layer
from r2d2core.tables.table import Table


class Shapefile(Format):
    name, title, extensions = "shapefile", "a zipped shapefile", ("shp",)
    companions = ("shx", "dbf", "prj", "cpg")
    marks = (b"\x00\x00\x27\x0a",)
    geodata = True

    def read(self, file: File) -> Table:
        if not (parts := file.parts):
            raise InputError("A shapefile is several files. Put the .shp, .shx, .dbf and .prj in one zip and use that.")
        if absent := [f".{part}" for part in ("shx", "dbf") if part not in parts]:
            raise InputError(f"The shapefile lacks its {listing(absent)}. Zip the .shp, .shx, .dbf and .prj together.")
        if not (parts["shp"].startswith(self.marks) and parts["shx"].startswith(self.marks)):
            raise InputError("The .shp file is not a shapefile. Export it again from your GIS.")
        check_self_contained(parts.get("prj", b"").decode("latin-1"))
        # The index gives each shape's length in 16-bit words, and may point at one shape many times.
        index = memoryview(parts["shx"])[100:]
        sizes.check_shape(rows=len(index) // 8)
        sizes.check_unpacked(2 * sum(int.from_bytes(index[at : at + 4]) for at in range(4, len(index), 8)))
        file.remarks.notes.append("A shapefile.")
        declared = declared_encoding(parts["dbf"], parts.get("cpg", b""))
        with tempfile.TemporaryDirectory() as folder:
            for part, data in parts.items():
                Path(folder, f"layer.{part}").write_bytes(data)
            return read_layer(file, Path(folder, "layer.shp"), "ESRI Shapefile", declared=declared)
