"""The land behind a map."""

import numpy as np
import shapely

from r2d2core.geo.frame import MapFrame
from r2d2core.geo.outlines import land_within
from r2d2core.geo.sites import build_sites


def on_land(polygons, east, north):
    return shapely.contains_xy(polygons, east, north).any()


def test_land_continues_across_the_date_line():
    land = land_within(170, 60, 195, 70)
    assert on_land(land, 175, 67) and on_land(land, 183, 67)  # Chukotka, on both sides.
    assert not on_land(land, 183, 61)


def test_land_is_projected_into_the_coordinates_of_the_sites():
    sites = build_sites(np.array([[0, 370e3], [280e3, 600e3], [155e3, 463e3]]), crs="EPSG:28992")
    land = MapFrame(sites).land()
    assert on_land(land, 155e3, 463e3)  # Amersfoort.
    assert not on_land(land, 30e3, 550e3)  # The North Sea.


def test_coarse_outlines_are_left_off_a_small_area():
    assert (
        len(MapFrame(build_sites(np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) / 100 + [5.7, 51], geographic=True)).land())
        == 0
    )
