"""One outline serves the default grid and the flag for sites outside it."""

import numpy as np
import pytest

from r2d2core.geo.areas import outside_sampled_area
from r2d2core.geo.raster import find_cells
from r2d2core.geo.sites import build_sites, sites_like
from r2d2core.results.prediction.grid import grid_table
from r2d2core.results.prediction.settings import PredictSettings

UNIT = np.random.default_rng(2).uniform(size=(300, 2))
CAP = np.column_stack([360 * UNIT[:, 0], 90 - 12 * np.sqrt(UNIT[:, 1])])


@pytest.mark.parametrize(
    ("places", "inside", "outside"),
    [
        (CAP, [[0, 90], [180, 85], [-179.9, 81]], [[10, 75], [0, -90]]),
        (CAP[:30] * [1, -1], [[0, -90]], [[10, -75]]),
        (UNIT * [360, 8] - [0, 70], [[180, -66], [0, -66]], [[0, -90], [0, -55]]),
        (UNIT * [150, 6] + [100, 80], [[180, 83], [-130, 83]], [[0, 83], [180, 74]]),
        (UNIT * 6 + [177, -20], [[180, -17], [-178, -17]], [[-176, -17], [0, -17]]),
        (UNIT * [360, 100] - [180, 50], [[180, 0], [0, 0]], [[0, 85]]),
    ],
    ids=["north pole", "south pole", "ring", "polar arc", "date line", "world"],
)
def test_a_grid_is_inside_the_area_that_it_fills(places, inside, outside):
    sites = build_sites(places, geographic=True)
    table, step = grid_table(sites, None, PredictSettings(cells=1000))
    grid = sites_like(sites, table.frame.to_numpy())
    assert 800 < len(grid) < 1200 and not outside_sampled_area(sites, grid).any()
    assert find_cells(grid, step).counts.max() == 1
    flags = outside_sampled_area(sites, sites_like(sites, np.array(inside + outside)))
    assert flags.tolist() == [False] * len(inside) + [True] * len(outside)


def test_the_empty_corner_of_a_bounding_box_is_outside():
    sites = build_sites(UNIT[UNIT.min(axis=1) < 0.3])
    assert outside_sampled_area(sites, sites_like(sites, np.array([[0.8, 0.8], [0.1, 0.8]]))).tolist() == [True, False]
