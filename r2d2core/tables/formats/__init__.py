"""The file formats that are read. Each is a `Format` in a file of its own, listed once here."""

from r2d2core.base.registry import Registry
from r2d2core.tables.formats.format import Format
from r2d2core.tables.formats.geojson import GeoJson
from r2d2core.tables.formats.geopackage import GeoPackage
from r2d2core.tables.formats.parquet import Parquet
from r2d2core.tables.formats.shapefile import Shapefile
from r2d2core.tables.formats.text import Text
from r2d2core.tables.formats.workbook import Workbook

FORMATS = Registry[Format]("file format", [Text(), Workbook(), Parquet(), GeoPackage(), GeoJson(), Shapefile()])


def extensions() -> tuple[str, ...]:
    """What an uploader accepts. A format with companions comes in a zip."""
    single = [extension for kind in FORMATS.values() if not kind.companions for extension in kind.extensions]
    return (*dict.fromkeys(single), "zip", "gz")


def describe_formats(geodata: bool = False) -> str:
    """All formats, or those for geodata, as in 'a GeoPackage, GeoJSON or a zipped shapefile'."""
    *others, last = (kind.title for kind in FORMATS.values() if kind.geodata or not geodata)
    return f"{', '.join(others)} or {last}"
