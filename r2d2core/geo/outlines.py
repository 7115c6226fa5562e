"""Coasts and borders from the bundled copy of Natural Earth, so that maps need no network."""

import gzip
import json
from functools import cache
from importlib import resources

import numpy as np
import shapely

from r2d2core.base.arrays import Floats

CREDIT = "Outlines: Natural Earth"


def land_within(west: float, south: float, east: float, north: float) -> np.ndarray:
    """Country polygons in degrees, cut to a box whose longitudes may run past the date line."""
    countries, pieces = _countries(), []
    for turn in (-360.0, 0.0, 360.0):
        box = shapely.box(west - turn, south, east - turn, north)
        cut = shapely.intersection(countries.geometries[countries.query(box)], box)
        pieces.append(shapely.transform(cut, lambda points: points + [turn, 0]))  # noqa: B023
    parts = shapely.get_parts(np.concatenate(pieces))
    return parts[shapely.area(parts) > 0]


@cache
def _countries() -> shapely.STRtree:
    packed = (resources.files(__package__) / "natural_earth" / "countries-50m.json.gz").read_bytes()
    topology = json.loads(gzip.decompress(packed))
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(steps, axis=0) * scale + shift for steps in topology["arcs"]]
    polygons = []
    for country in topology["objects"]["countries"]["geometries"]:
        for rings in country["arcs"] if country["type"] == "MultiPolygon" else [country["arcs"]]:
            # The longest ring is the shore, also for Antarctica, whose first ring only circles the pole.
            polygons.append(shapely.Polygon(max((_ring(arcs, numbers) for numbers in rings), key=len)))
    return shapely.STRtree(shapely.buffer(polygons, 0))


def _ring(arcs: list[Floats], numbers: list[int]) -> Floats:
    """Join TopoJSON arcs, where a negative number means an arc reversed, with no jump at the date line."""
    ring = np.concatenate([arcs[number] if number >= 0 else arcs[~number][::-1] for number in numbers])
    ring[:, 0] = np.unwrap(ring[:, 0], period=360)
    circles_the_pole = abs(ring[-1, 0] - ring[0, 0]) > 180
    return np.vstack([ring, [ring[-1, 0], -90], [ring[0, 0], -90]]) if circles_the_pole else ring
