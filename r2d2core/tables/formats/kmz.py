"""KMZ: a zip of KML files and their pictures."""

import re
from dataclasses import replace

from r2d2core.tables.archives import choose
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.formats.kml import Kml
from r2d2core.tables.table import Table

_BELONGS = re.compile(r"(?i).*(/|\.(kml|png|jpe?g|gif|bmp|svg|dae|xsl))")


class Kmz(Format):
    """QGIS writes a first file that only links to one for each layer. Those are found in the zip, not by the links."""

    name, title, extensions = "kmz", Kml.title, ("kmz",)
    geodata = True

    def recognises(self, file: File) -> bool:
        return bool(file.archive and file.archive.tables(["kml"]) and all(map(_BELONGS.fullmatch, file.archive.names)))

    def read(self, file: File) -> Table:
        assert file.archive
        parts = {name: file.archive.read(name) for name in file.archive.tables(["kml"])}
        layers = tuple(name for name, part in parts.items() if b"Placemark" in part) or tuple(parts)
        if len(layers) == 1:
            return Kml().read(replace(file, data=parts[layers[0]]))
        part = parts[choose(layers, "file", file.options, file.remarks)]
        return replace(Kml().read(File(part, file.options.replace(sheet=None), file.remarks)), sheets=layers)
