"""Gaps, slivers and islands, on lattices whose true neighbours are known."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from r2d2core.geo.borders import Borders
from r2d2core.geo.crs import WGS84, reproject
from r2d2core.geo.regions import find_neighbours, representative_points
from r2d2core.geo.sites import build_sites, measured_on_ground
from tests.geo.shapes import lattice, true_pairs


def borders(polygons, **system):
    polygons = np.array(polygons)
    return Borders(replace(build_sites(representative_points(polygons), **system), polygons=polygons))


def mended(polygons, contiguity):
    found = borders(polygons)
    snap = found.suggest_snap(find_neighbours(found.sites.polygons, contiguity), contiguity)
    return snap, snap and found.neighbours(contiguity, snap).tolist()


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
@pytest.mark.parametrize("flaw", [{"shift": 0.02}, {"grow": -0.01}, {"shift": 0.02, "detail": 40}])
def test_the_suggested_snap_brings_back_the_true_neighbours(contiguity, flaw):
    polygons = lattice(**flaw)
    assert find_neighbours(polygons, contiguity).tolist() != true_pairs(contiguity)
    snap, pairs = mended(polygons, contiguity)
    assert snap <= 0.1 and pairs == true_pairs(contiguity)


def test_overlapping_corners_are_not_borders():
    polygons = lattice(grow=0.05)
    assert len(find_neighbours(polygons, "rook")) == 110
    assert mended(polygons, "rook")[1] == true_pairs("rook")


def test_a_seam_that_is_closed_at_one_end_is_a_border():
    ajar = shapely.Polygon([(1000, 0), (2000, 0), (2000, 1000), (1000.1, 1000), (1000.1, 0.1)])
    polygons = [shapely.box(0, 0, 1000, 1000), ajar]
    assert mended(polygons, "rook")[1] == [[0, 1]]


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
def test_a_short_border_and_a_sharp_corner_are_no_flaws(contiguity):
    bricks = shapely.box([0, 1000, 0, 1002], [0, 0, 1000, 1000], [1000, 2000, 1002, 2000], [1000, 1000, 2000, 2000])
    fan = [shapely.Polygon([(0, 0), (1000, low), (1000, high)]) for low, high in [(-900, 0), (0, 30), (30, 900)]]
    assert mended(bricks, contiguity)[0] is None and mended(fan, contiguity)[0] is None
    assert borders(fan).neighbours("rook", 0.5).tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize("projected", [False, True])
def test_a_snap_is_a_distance_on_the_ground_at_every_latitude(projected):
    """Each pair is 0.001 degrees apart: 111 m on the equator, and 38 m at 70° north."""
    boxes = shapely.box([0, 1.001, 0, 1.001], [0, 0, 70, 70], [1, 2, 1, 2], [1, 1, 71, 71])
    found, metre = borders(boxes, geographic=True), 0.001
    if projected:
        boxes = shapely.transform(boxes, lambda points: reproject(points, WGS84, "EPSG:3857"))
        found, metre = Borders(measured_on_ground(borders(boxes, crs="EPSG:3857").sites)), 1
    pairs = [found.neighbours("rook", snap * metre).tolist() for snap in (34, 42, 115)]
    assert pairs == [[], [[2, 3]], [[0, 1], [2, 3]]]


def test_a_gap_at_the_date_line_is_closed():
    boxes = shapely.box([179, -179.9999, 0], 0, [179.9999, -179, 1], 1)
    assert borders(boxes, geographic=True).neighbours("rook", 0.05).tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("boxes", "geographic"),
    [
        ([(0, 0, 1, 1), (2, 0, 50, 1), (0, 3, 1, 4)], False),  # The nearest border, not the nearest centre.
        ([(0, 70, 1, 71), (3, 70, 4, 71), (0, 72, 1, 73)], True),  # Two degrees east are less than one north.
        ([(178, 0, 179, 1), (-179, 0, -178, 1), (173, 0, 174, 1)], True),
    ],
)
def test_an_island_is_linked_to_the_nearest_region_on_the_ground(boxes, geographic):
    found = borders(shapely.box(*np.transpose(boxes)), geographic=geographic)
    assert found.with_links(np.empty((0, 2), int), np.array([0])).tolist() == [[0, 1]]
