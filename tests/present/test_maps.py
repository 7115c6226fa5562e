"""Maps: colour scales, the land behind them, the date line, regions and very many sites."""

import re
from dataclasses import replace

import numpy as np
import pytest
import shapely

from r2d2core.base.errors import InputError
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.present.plots.maps import MAX_DRAWN_SITES, Layer, site_maps, site_means
from r2d2core.present.plots.theme import DIVERGING

FIJI = [[178.4, -18.1], [179.4, -16.4], [-179.9, -16.8], [-178.8, -18.2]]
SQUARE = [[0, 0], [1, 0], [0, 1], [1, 1]]
VALUES = np.array([-1.0, 0.0, 0.5, 3.0])


def sites_at(coordinates, geographic=False):
    return design_from_arrays(None, None, np.array(coordinates, float), geographic=geographic).sites


def site_map(sites, values, label, centre=None, **options):
    return Layer(label, values, centre=centre).figure(sites, **options)


def test_diverging_colours_reach_equally_far_from_the_centre():
    axis = site_map(sites_at(SQUARE), VALUES, "theta", centre=0).layout.coloraxis
    assert (axis.cmin, axis.cmax) == (-3, 3)
    assert dict(axis.colorscale)[0.5] == DIVERGING[3]


def test_small_maps_share_one_colour_scale():
    figure = site_maps(sites_at(SQUARE), {"calm": VALUES, "wild": 10 * VALUES}, "theta", centre=0)
    assert [trace.marker.coloraxis for trace in figure.data] == ["coloraxis"] * 2
    assert figure.layout.coloraxis.cmax == 30


def test_maps_of_a_wide_area_are_stacked():
    for width, stacked in ((1, False), (4, True)):
        layout = site_maps(sites_at(np.array(SQUARE) * [width, 1]), {"low": VALUES, "high": VALUES}, "theta").layout
        assert (layout.xaxis.domain == layout.xaxis2.domain) == stacked


def test_rows_at_one_site_are_averaged():
    sites = sites_at([[0, 0], [1, 0], [0, 0], [1, 1]])
    assert site_means(sites, np.array([1.0, 5, 3, 7]))[sites.index].tolist() == [2, 5, 2, 7]


def test_a_degree_of_latitude_is_twice_a_degree_of_longitude_at_sixty_north():
    figure = site_map(sites_at([[10, 59], [12, 61], [11, 60], [10, 61]], geographic=True), VALUES, "v")
    assert figure.layout.yaxis.scaleanchor == "x"
    assert figure.layout.yaxis.scaleratio == pytest.approx(2)


def test_sites_across_the_date_line_are_drawn_together_and_labelled_as_given():
    figure = site_map(sites_at(FIJI, geographic=True), VALUES, "v")
    assert np.ptp(figure.data[0].x) == pytest.approx(2.8)
    assert all(abs(float(tick)) <= 180 for tick in figure.layout.xaxis.ticktext)
    assert "-178.8" in figure.data[0].hovertext[3]


def test_the_default_map_has_only_traces_that_draw_offline():
    figure = site_map(sites_at(FIJI, geographic=True), VALUES, "v")
    assert [trace.type for trace in figure.data] == ["scatter"]
    assert [shape.layer for shape in figure.layout.shapes] == ["below", None]  # The land and the scale bar.


def test_tiles_are_centred_on_the_sites():
    figure = site_map(sites_at(FIJI, geographic=True), VALUES, "v", tiles=True)
    assert figure.data[0].type == "scattermap"
    assert figure.layout.map.center.lon % 360 == pytest.approx(179.8)


def test_tiles_need_a_coordinate_system():
    with pytest.raises(InputError, match="coordinate system"):
        site_map(sites_at(SQUARE), VALUES, "v", tiles=True)


def test_each_region_is_filled_with_the_colour_of_its_value():
    corners = np.array(SQUARE, float)
    sites = replace(sites_at(corners + 0.5), polygons=shapely.box(*corners.T, *(corners + 1).T))
    figure = site_map(sites, np.array([-2.0, 0, 0, 2]), "theta", centre=0)
    colours = {}
    for shape in figure.layout.shapes:
        for ring in shape.path.split("Z")[:-1]:
            corner = np.array(re.findall(r"[\d.]+", ring), float).reshape(-1, 2).min(axis=0)
            colours[tuple(corner)] = "#" + bytes(map(int, re.findall(r"\d+", shape.fillcolor))).hex()
    assert colours == {(0, 0): DIVERGING[0], (1, 0): DIVERGING[3], (0, 1): DIVERGING[3], (1, 1): DIVERGING[-1]}


def test_a_hundred_thousand_sites_become_cell_means_and_the_map_says_so():
    sites = sites_at(np.random.default_rng(0).uniform(size=(100_000, 2)))
    figure = site_map(sites, sites.coordinates[:, 0], "east")
    (cells,) = figure.data
    assert np.sum(cells.customdata) == 100_000
    assert np.nanmax(np.abs(cells.z - cells.x)) <= (cells.x[1] - cells.x[0]) / 2
    assert "100,000 sites" in figure.layout.annotations[0].text
    assert len(figure.to_json()) < 500_000


def test_a_window_on_many_sites_shows_each_site_inside_it():
    sites = sites_at(np.random.default_rng(0).uniform(size=(4 * MAX_DRAWN_SITES, 2)))
    east, north = sites.coordinates.T
    figure = site_map(sites, east, "east", window=np.array([[0.2, 0.2], [0.3, 0.4]]))
    inside = (east >= 0.2) & (east <= 0.3) & (north >= 0.2) & (north <= 0.4)
    np.testing.assert_array_equal(figure.data[0].marker.color, east[inside])
    assert figure.layout.coloraxis.cmax == east.max()


def test_names_stay_text():
    name = "<a href='x'>$a$ %{x}</a>"
    sites = replace(sites_at(SQUARE), names=(name, "north"))
    figure = site_map(sites, VALUES, name, hover={name + "2": np.array([name] * 4)})
    shown = [figure.layout.coloraxis.colorbar.title.text, figure.layout.xaxis.title.text, *figure.data[0].hovertext]
    for text in shown:
        assert "&lt;a href" in text
        assert not set("<${") & set(text.replace("<br>", ""))
