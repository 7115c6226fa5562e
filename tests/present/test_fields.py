"""The surface under a map, against a full prediction, and the scale bar, against known distances."""

import numpy as np
import pyproj
import pytest

import r2d2core
from r2d2core.geo.frame import MapFrame
from r2d2core.model.data.build import build_design
from r2d2core.present.plots.fields import field_grids
from r2d2core.present.plots.layers import THETA, map_layers
from r2d2core.present.plots.maps import Layer, Underlay
from r2d2core.present.plots.scale_bar import scale_bar
from r2d2core.tables.reading import read_table
from tests.factories import simulated_design, simulated_frame, simulated_spec

pytestmark = pytest.mark.filterwarnings("ignore:Not converged", "ignore:The fit has not", "ignore:A nearest-neighbour")


@pytest.mark.parametrize(("family", "solver"), [("gaussian", "dense"), ("gaussian", "vecchia"), ("poisson", "dense")])
def test_the_surface_is_close_to_a_prediction_from_the_same_draws_and_fades_where_that_is_unsure(family, solver):
    frame = simulated_frame(50, 1, family=family)
    spec = simulated_spec(frame).model_dump(exclude_defaults=True)
    fit = r2d2core.fit(frame, **spec, solver=solver, chains=2, draws=60, cores=1, seed=0)
    grid, exact = field_grids(fit.posterior)[None], fit.predict(cells=5000, draws=200).table
    at = tuple(np.abs(exact[name].to_numpy()[:, None] - getattr(grid, name)).argmin(1) for name in ("north", "east"))
    assert np.isfinite(grid.opacity).sum() == len(exact)
    assert np.abs((grid.statistics["median"][at] - exact["theta_mean"]) / exact["theta_sd"]).max() < 0.15
    np.testing.assert_allclose(grid.statistics["sd"][at], exact["theta_sd"], rtol=0.1)
    assert grid.opacity[at][exact["theta_sd"].argmax()] < grid.opacity[at][exact["theta_sd"].argmin()]
    assert next(iter(map_layers(fit.posterior))) == THETA


def test_the_picture_has_north_at_the_top_and_nothing_outside_the_area():
    values, opacity = np.array([[-1, np.nan], [1, 1]]), np.array([[1, np.nan], [1, 0.2]])
    underlay = Underlay(np.array([5.0, 15]), np.array([1.0, 3]), values, opacity)
    layer = Layer("θ", np.zeros(3), centre=0, underlay=underlay)
    pixels = underlay.pixels(layer)
    assert [f"#{bytes(pixels[row, 0, :3]).hex()}" for row in (0, 1)] == [layer.palette[-1], layer.palette[0]]
    assert pixels[..., 3].tolist() == [[255, 51], [255, 0]]
    assert underlay.bounds.tolist() == [[0, 0], [20, 4]]


def test_the_scale_bar_is_as_long_as_it_says():
    bar = scale_bar(MapFrame(simulated_design(crs="EPSG:28992")[1].sites))
    assert (bar.label, bar.east - bar.west) == ("200 m", pytest.approx(200))
    northern = simulated_frame(20).eval("north = north + 8e6")
    sites = build_design(read_table(northern), simulated_spec(northern, crs="EPSG:3857", true_distances=False)).sites
    assert scale_bar(MapFrame(sites)).label == "200 m on the map"
    bar = scale_bar(MapFrame(simulated_design(lonlat=True)[1].sites))
    metres = pyproj.Geod(ellps="WGS84").inv(bar.west, bar.north, bar.east, bar.north)[2]
    assert (bar.label, metres) == ("100 km", pytest.approx(100_000, rel=0.01))
