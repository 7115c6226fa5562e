"""Distances between sites, on a plane and on the sphere."""

import numpy as np
import pyproj
import pytest
from scipy.spatial.distance import pdist

from r2d2core.geo.sites import EARTH_RADIUS_KM, build_sites, sites_like
from tests.factories import simulated_frame


def test_chords_and_the_box_agree_with_proj():
    places = np.random.default_rng(0).uniform([113, -43], [154, -10], (40, 2))
    sites, radius = build_sites(places, geographic=True), 1000 * EARTH_RADIUS_KM
    i, j = np.triu_indices(40, 1)
    arcs = pyproj.Geod(a=radius, b=radius).inv(*places[i].T, *places[j].T)[2]
    np.testing.assert_allclose(pdist(sites.points) * sites.scale, 2 * EARTH_RADIUS_KM * np.sin(arcs / radius / 2))
    projection = pyproj.Proj(proj="aeqd", lon_0=sites.origin[0], lat_0=sites.origin[1], R=radius)
    plane = np.column_stack(projection(*places.T)) / 1000
    np.testing.assert_allclose(sites.plane * sites.scale, plane, atol=1e-5)
    assert sites.scale == pytest.approx(np.ptp(plane, axis=0).max())


def test_one_place_spelt_two_ways_is_one_site():
    assert build_sites(np.array([[180, 5], [-180, 5], [10, 90], [70, 90]]), geographic=True).index.tolist() == [
        0,
        0,
        1,
        1,
    ]


@pytest.mark.parametrize("geographic", [False, True])
def test_new_sites_are_on_the_fitted_scale(geographic):
    places = simulated_frame(30, lonlat=True).round(5)[["lon", "lat"]].to_numpy()
    fitted = build_sites(places, geographic=geographic)
    again = sites_like(fitted, places[[4, 4, 2]])
    np.testing.assert_allclose(np.c_[again.points, again.plane], np.c_[fitted.points, fitted.plane][[4, 4, 2]])
