"""GPX, from a GPS receiver or a phone."""

from xml.etree.ElementTree import Element

from r2d2core.base.errors import InputError
from r2d2core.geo.crs import WGS84
from r2d2core.tables.formats.format import File, Format
from r2d2core.tables.formats.markup import parse, refusing_xml, root_name
from r2d2core.tables.frames import table_from_records
from r2d2core.tables.table import Table


class Gpx(Format):
    """A row for each waypoint, with a column for each of its fields and extensions."""

    name, title, extensions = "gpx", "GPX", ("gpx",)
    textual = True

    def recognises(self, file: File) -> bool:
        return root_name(file) == "gpx"

    def read(self, file: File) -> Table:
        import shapely

        root = parse(file, "GPX file")
        if not (waypoints := root.findall("wpt")):
            raise InputError("The GPX file has no waypoints, and tracks and routes are not read. Export the waypoints.")
        with refusing_xml("GPX file"):
            points = [shapely.Point(float(point.attrib["lon"]), float(point.attrib["lat"])) for point in waypoints]
        skipped = root.find("trk") is not None or root.find("rte") is not None
        file.remarks.notes.append(f"The waypoints of a GPX file{', without its tracks and routes' if skipped else ''}.")
        return table_from_records(list(map(_record, waypoints)), points, WGS84, file.options, file.remarks)


def _record(waypoint: Element) -> dict[str, str]:
    record: dict[str, str] = {}
    for field in waypoint.iter():
        if text := (field.text or "").strip():
            record[field.tag] = f"{record[field.tag]}; {text}" if field.tag in record else text
    return record
