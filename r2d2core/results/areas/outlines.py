"""The polygons of a file, in the coordinates of a fit."""

import numpy as np
import shapely

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import quote
from r2d2core.geo.crs import describe_crs, reproject
from r2d2core.geo.frame import MapFrame, central_longitude, near
from r2d2core.geo.sites import Sites
from r2d2core.tables.table import Table

_PIECES_OF_AN_OUTLINE = 200
"""A straight edge bends in another system, so an outline is cut into at least this many before it is converted."""


def outlines_of(table: Table, sites: Sites, crs: str = "auto") -> tuple[np.ndarray, list[str]]:
    """A valid polygon or None for each row, and notes. `crs` serves where the file names no system."""
    name, notes = quote(table.name), []
    if not table.has_polygons:
        raise InputError(f"{name} holds no polygons. Give the areas as GeoJSON, a GeoPackage or a zipped shapefile.")
    if not sites.located:
        raise InputError("This fit has no coordinates, so polygons cannot be placed. Name the areas in a column.")
    shapes = np.array(table.geometry, dtype=object)
    source = table.crs or (crs if crs.startswith("EPSG") else None)
    if source is not None and source != sites.crs:
        system = describe_crs(source)
        if sites.crs is not None:
            edges = np.nan_to_num(shapely.length(shapes)) / _PIECES_OF_AN_OUTLINE
            shapes = converted(shapely.segmentize(shapes, np.where(edges > 0, edges, 1)), source, sites, name)
            notes.append(f"{name} was converted from {system.name} to {describe_crs(sites.crs).name}.")
        elif system.angular and not shapely.intersects(shapes, shapely.box(*MapFrame(sites).view.ravel())).any():
            raise InputError(
                f"{name} is in longitude and latitude, but the fit has planar coordinates with no coordinate system "
                "(CRS). Give the polygons in those coordinates, or fit again with an EPSG code."
            )
        else:
            notes.append(f"The fit has no coordinate system, so the coordinates in {name} were taken as they are.")
    if (broken := ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)).any():
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
        notes.append(f"Outlines in {name} that cross themselves were mended: {broken.sum():,}.")
    shapes[~(shapely.area(shapes) > 0)] = None
    return shapes, notes


def converted(shapes: np.ndarray, source: str, sites: Sites, name: str) -> np.ndarray:
    """In the system of the sites. Longitudes run on across the date line if the sites do."""

    def move(points: Floats) -> Floats:
        if not np.isfinite(moved := reproject(points, source, str(sites.crs))).all():
            raise InputError(f"Part of {name} has no place in the coordinate system (CRS) of the fit. Leave it out.")
        if sites.geographic and not describe_crs(source).angular:
            moved[:, 0] = near(moved[:, 0], central_longitude(sites.coordinates[:, 0]))
        return moved

    return shapely.transform(shapes, move)
