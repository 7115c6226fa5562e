"""The centres and neighbours of polygons."""

import numpy as np
import shapely

from r2d2core.geo.regions import find_neighbours, representative_points


def test_regions_meet_across_the_date_line():
    boxes = shapely.box([179, -180, 0], 0, [180, -179, 1], 1)
    assert find_neighbours(boxes, "rook", geographic=True).tolist() == [[0, 1]]


def test_a_region_is_placed_inside_itself():
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    assert shapely.contains_xy(ring, *representative_points(np.array([ring]))[0])
