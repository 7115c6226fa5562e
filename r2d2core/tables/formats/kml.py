"""KML, from Google Earth or a GIS."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from r2d2core.base.errors import InputError
from r2d2core.geo.crs import WGS84
from r2d2core.tables.archives import choose
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.formats.markup import parse, refusing_xml, root_name, text_of
from r2d2core.tables.frames import table_from_records
from r2d2core.tables.refusing import refusing
from r2d2core.tables.table import Table

_LAYERS = {"Point": "points", "Polygon": "polygons", "LineString": "lines"}
_CELL = r"<t[dh][^<>]*>\s*(?:<b>)?([^<>]*+)(?:</b>)?\s*</t[dh]>\s*"
_ATTRIBUTE = re.compile(rf"(?i)<tr[^<>]*>\s*{_CELL}{_CELL}</tr>")


class Kml(Format):
    """A row for each placemark. Points, polygons and lines are separate layers, as an outline is no site."""

    name, title, extensions = "kml", "KML", ("kml",)
    textual = geodata = True

    def recognises(self, file: File) -> bool:
        return root_name(file) == "kml"

    def read(self, file: File) -> Table:
        import shapely

        root = parse(file, "KML file")
        linked = root.find(".//NetworkLink") is not None
        with refusing_xml("KML file"), refusing("A shape in the KML file is incomplete.", shapely.errors.ShapelyError):
            marks = [(_record(mark, folder), *_shape(mark)) for mark, folder in _placemarks(root, None)]
        layers = tuple(layer for layer in _LAYERS.values() if any(layer == kind for _, kind, _ in marks))
        if not layers:
            cause = "only links to other files, which are never followed" if linked else "has no points or polygons"
            raise InputError(f"The KML file {cause}. In Google Earth, save the folder that holds the places.")
        if linked:
            file.remarks.warnings.append("The KML file links to other files. They were not followed.")
        layer = choose(layers, "layer", file.options, file.remarks)
        records, _, shapes = zip(*(mark for mark in marks if mark[1] in (layer, None)), strict=True)
        if len({record.get("folder") for record in records}) == 1 and root.find(".//*[@name='folder']") is None:
            records = tuple({name: cell for name, cell in record.items() if name != "folder"} for record in records)
        file.remarks.notes.append("A KML file.")
        return replace(table_from_records(records, shapes, WGS84, file.options, file.remarks), sheets=layers)


def _placemarks(parent: Element, folder: str | None) -> Iterator[tuple[Element, str | None]]:
    for child in parent:
        if child.tag == "Placemark":
            yield child, folder
        elif child.tag in ("Document", "Folder"):
            yield from _placemarks(child, text_of(child, "name") or folder)


def _record(mark: Element, folder: str | None) -> dict[str, str | None]:
    """ArcGIS keeps the attributes only in the description, as an HTML table of names and values."""
    data = {field.get("name", ""): text_of(field, "value") for field in mark.iter("Data")}
    data |= {field.get("name", ""): field.text for field in mark.iter("SimpleData")}
    description = text_of(mark, "description")
    if not data and (pairs := _ATTRIBUTE.findall(description or "")):
        data = {html.unescape(name): html.unescape(value).replace("<Null>", "") for name, value in pairs}
        description = None
    own = {"name": text_of(mark, "name"), "description": description, "folder": folder}
    own["time"] = text_of(mark, "TimeStamp/when")
    return {name: cell for name, cell in own.items() if cell} | data


def _shape(mark: Element) -> tuple[str | None, Any]:
    """The layer and the geometry. A point beside a polygon only places its label."""
    import shapely

    if parts := list(mark.iter("Polygon")):
        rings = [(part.findall("outerBoundaryIs/*")[0], part.findall("innerBoundaryIs/*")) for part in parts]
        shapes = [shapely.Polygon(_corners(shell), list(map(_corners, holes))) for shell, holes in rings]
        return "polygons", shapes[0] if len(shapes) == 1 else shapely.MultiPolygon(shapes)
    if lines := [_corners(part) for part in mark.iter("LineString")]:
        return "lines", shapely.MultiLineString(lines)
    if points := [corner for part in mark.iter("Point") for corner in _corners(part)]:
        return "points", shapely.Point(points[0]) if len(points) == 1 else shapely.MultiPoint(points)
    return None, None


def _corners(element: Element) -> list[tuple[float, float]]:
    tuples = re.sub(" ?, ?", ",", " ".join((element.findtext("coordinates") or "").split())).split()
    return [(float(parts[0]), float(parts[1])) for parts in (corner.split(",") for corner in tuples)]
