"""Projections, prime meridians and grads, against PROJ's own scale factors and geodesics."""

import numpy as np
import pyproj
import pytest
import shapely
from scipy.spatial.distance import pdist

from r2d2core.base.errors import InputError
from r2d2core.geo.crs import WGS84, describe_crs, reproject
from r2d2core.geo.distortion import ground_factors
from r2d2core.geo.frame import MapFrame
from r2d2core.geo.sites import build_sites, measured_on_ground, sites_like

SQUARE = np.random.default_rng(0).uniform(-1, 1, (20, 2))
SYSTEMS = [
    ("EPSG:3857", (11, 60)),  # Web Mercator
    ("EPSG:4087", (11, 60)),  # Plate carrée, true from north to south only
    ("EPSG:3035", (45, 35)),  # Equal area, far from its centre, so sheared
    ("EPSG:2263", (-74, 41)),  # US feet
    ("EPSG:2314", (-61, 11)),  # Clarke's feet
    ("EPSG:27572", (2, 47)),  # On a datum in grads from Paris
    ("EPSG:3031", (100, -85)),
]


def geodesics(lonlat):
    first, second = np.triu_indices(len(lonlat), 1)
    return pyproj.Geod(ellps="WGS84").inv(*lonlat[first].T, *lonlat[second].T)[2]


@pytest.mark.parametrize(("crs", "centre"), SYSTEMS)
def test_the_factors_are_the_axes_of_tissots_ellipse(crs, centre):
    lonlat = centre + SQUARE
    scales = pyproj.Proj(crs).get_factors(*lonlat.T)
    expected = 1 / np.max(scales.tissot_semimajor), 1 / np.min(scales.tissot_semiminor)
    assert ground_factors(reproject(lonlat, WGS84, crs), crs) == pytest.approx(expected, rel=0.004)


def test_a_maps_edge_between_the_sites_is_a_distortion():
    assert ground_factors(reproject(SQUARE + [180, 0], WGS84, "EPSG:3857"), "EPSG:3857")[0] < 0.01


@pytest.mark.parametrize(("crs", "centre"), [*SYSTEMS, ("EPSG:4807", (2, 47))])
def test_true_distances_are_geodesics_in_the_systems_unit(crs, centre):
    lonlat = centre + SQUARE
    sites = measured_on_ground(build_sites(reproject(lonlat, WGS84, crs), crs=crs))
    metres = pdist(sites.points) * sites.scale * describe_crs(crs).metres
    np.testing.assert_allclose(metres, geodesics(lonlat), rtol=0.006)  # The sphere against the ellipsoid.
    np.testing.assert_allclose(sites_like(sites, sites.coordinates[3:6]).points, sites.points[3:6])


def test_a_place_off_the_map_has_no_true_distance():
    with pytest.raises(InputError, match="no place 90000000, 0"):
        measured_on_ground(build_sites(np.array([[4e6, 3e6], [9e7, 0]]), crs="EPSG:3035"))


@pytest.mark.parametrize(("crs", "centre"), [("EPSG:4813", (112, -1)), ("EPSG:4805", (15, 48)), ("EPSG:4807", (2, 47))])
def test_a_map_is_drawn_where_it_is_whatever_the_meridian_and_the_angle(crs, centre):
    inland = centre + SQUARE / 2
    sites = build_sites(reproject(inland, WGS84, crs), geographic=describe_crs(crs).in_degrees, crs=crs)
    frame = MapFrame(sites if sites.geographic else measured_on_ground(sites))
    np.testing.assert_allclose(frame.to_lonlat(frame.positions), inland, atol=0.01)
    assert shapely.contains_xy(shapely.union_all(frame.land()), frame.positions).all()
    assert frame.aspect == pytest.approx(1 / np.cos(np.radians(centre[1])), rel=0.01)
