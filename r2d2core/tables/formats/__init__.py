"""The file formats that are read. Each is a `Format` in a file of its own, listed once here."""

from r2d2core.base.registry import Registry
from r2d2core.tables.formats.dbase import Dbase
from r2d2core.tables.formats.format import Format
from r2d2core.tables.formats.geojson import GeoJson
from r2d2core.tables.formats.geopackage import GeoPackage
from r2d2core.tables.formats.gpx import Gpx
from r2d2core.tables.formats.gslib import Gslib
from r2d2core.tables.formats.kml import Kml
from r2d2core.tables.formats.kmz import Kmz
from r2d2core.tables.formats.opendocument import OpenDocument
from r2d2core.tables.formats.parquet import Parquet
from r2d2core.tables.formats.r_data import RData
from r2d2core.tables.formats.rdb import Rdb
from r2d2core.tables.formats.shapefile import Shapefile
from r2d2core.tables.formats.text import Text
from r2d2core.tables.formats.workbook import Workbook
from r2d2core.tables.formats.xlsb import Xlsb

FORMATS = Registry[Format](
    "file format",
    [
        Text(),
        Gslib(),
        Rdb(),
        Workbook(),
        Xlsb(),
        OpenDocument(),
        Parquet(),
        RData(),
        GeoPackage(),
        GeoJson(),
        Kml(),
        Kmz(),
        Gpx(),
        Dbase(),
        Shapefile(),
    ],
)


def extensions() -> tuple[str, ...]:
    """What an uploader accepts. A format with companions comes in a zip."""
    single = [extension for kind in FORMATS.values() if not kind.companions for extension in kind.extensions]
    return (*dict.fromkeys(single), "zip", "gz", "bz2", "xz")


def describe_formats(geodata: bool = False) -> str:
    """All formats, or those for geodata, as in 'a GeoPackage, GeoJSON or a zipped shapefile'."""
    *others, last = dict.fromkeys(kind.title for kind in FORMATS.values() if kind.geodata or not geodata)
    return f"{', '.join(others)} or {last}"
