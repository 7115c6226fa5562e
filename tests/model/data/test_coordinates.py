"""Degrees or a plane, distances, and coordinates that look wrong."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from r2d2core.base.errors import InputError
from r2d2core.model.data.build import build_design
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame, simulated_spec

FRAME = simulated_frame(30, lonlat=True).round(5)


def build(frame, **changes):
    return build_design(read_table(frame), simulated_spec(frame, **changes))


def moved(row, lon, lat):
    frame = FRAME.copy()
    frame.loc[row, ["lon", "lat"]] = lon, lat
    return frame


def test_both_conventions_of_longitude_give_the_very_same_sites():
    across = (FRAME["lon"] + 32.5).round(5)
    east = build(FRAME.assign(lon=across)).sites
    west = build(FRAME.assign(lon=np.where(across > 180, across - 360, across).round(5))).sites
    np.testing.assert_array_equal(east.points, west.points)
    assert east.coordinates[:, 0].min() < -177 and east.coordinates[:, 0].max() > 177
    np.testing.assert_allclose(pdist(east.points), pdist(build(FRAME).sites.points), atol=1e-9)


@pytest.mark.parametrize(
    ("frame", "changes", "unit", "said"),
    [
        (FRAME, {}, "km", "taken as longitude and latitude"),
        (FRAME, {"crs": "planar"}, "coordinate units", "on a plane"),
        (FRAME, {"crs": "EPSG:4283"}, "km", "taken as longitude and latitude"),
        (FRAME, {"crs": "EPSG:32755"}, "m", "look like degrees, but"),
        (FRAME.assign(lon=FRAME["lon"] * 4e3, lat=FRAME["lat"] * 4e3), {}, "coordinate units", "too large"),
        (FRAME.assign(a=FRAME["lon"], b=FRAME["lat"]), {"coords": ("a", "b")}, "km", "look like degrees"),
        (FRAME.assign(a=FRAME["lon"] - 145, b=FRAME["lat"] + 35), {"coords": ("a", "b")}, "coordinate units", "lonlat"),
    ],
)
def test_the_choice_between_degrees_and_a_plane_is_shown(frame, changes, unit, said):
    design = build(frame, **changes)
    assert design.sites.unit == unit and said in " ".join(design.notes + design.warnings)


@pytest.mark.parametrize(
    ("frame", "coords"),
    [(FRAME, ("lat", "lon")), (FRAME.rename(columns={"lon": "lat", "lat": "lon"}), ("lon", "lat"))],
)
def test_swapped_coordinates_are_flagged_and_put_right(frame, coords):
    design = build(frame, coords=coords)
    assert "swapped" in design.warnings[0]
    np.testing.assert_array_equal(design.sites.points, build(FRAME).sites.points)


def test_names_tell_the_order_where_values_cannot():
    design = build(FRAME.assign(lon=FRAME["lon"] - 120), coords=("lat", "lon"))
    assert design.sites.names == ("lon", "lat") and "swapped" in design.warnings[0]


def test_strays_are_flagged_by_row():
    assert build(FRAME).warnings == ()
    assert "(0, 0), in row 4" in build(moved(3, 0, 0)).warnings[0]
    assert "Far from all other sites: row 4" in build(moved(3, 147, 33)).warnings[0]


@pytest.mark.parametrize("place", [(-33, 147), (-9999, -9999)])
def test_an_impossible_position_is_named_by_row(place):
    with pytest.raises(InputError, match="no longitude and latitude in row 4"):
        build(moved(3, *place))


def test_an_unknown_code_is_named():
    with pytest.raises(InputError, match="no coordinate system EPSG:1"):
        build(FRAME, crs="EPSG:1")


@pytest.mark.parametrize(
    "text",
    ["33°52'30\"S", "33° 52′ 30″ S", "S 33 52 30", "-33:52:30", "33°52.5'S", "33d52m30sS", "33.875°S", "33º52'30,0''s"],
)
def test_degrees_minutes_and_seconds(text):
    frame = FRAME.astype({"lat": object})
    frame.loc[0, "lat"] = text
    assert build(frame).sites.coordinates[0, 1] == -33.875


def test_hemispheres_mark_unnamed_columns_in_a_file():
    lines = [f"{i % 4},0°{i + 10}'0\"W,51°{30 - i * i % 7}'0\"N" for i in range(12)]
    table = read_table("\n".join(["y,a,b", *lines]).encode())
    sites = build_design(table, simulated_spec(table.frame, coords=("b", "a"))).sites
    np.testing.assert_allclose(sites.coordinates[0], [-1 / 6, 51.5])


def test_sixty_one_minutes_are_refused():
    frame = FRAME.astype({"lat": object})
    frame.loc[0, "lat"] = "33°61'S"
    with pytest.raises(InputError, match="row 1"):
        build(frame)
