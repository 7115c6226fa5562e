"""New rows under the transforms of a fit."""

import geopandas
import numpy as np
import pytest
import shapely

from r2d2core.base.errors import InputError
from r2d2core.model.data.build import build_design
from r2d2core.model.data.new_rows import encode_rows
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame, simulated_spec


def fitted(frame, **changes):
    spec = simulated_spec(frame, **changes)
    design = build_design(read_table(frame), spec)
    return design, lambda new, **options: encode_rows(read_table(new), spec, design, **options)


def survey(**options):
    return simulated_frame(30, levels=3, **options).assign(x3=np.resize(["clay", "peat", "sand"], 30))


@pytest.mark.parametrize("lonlat", [False, True])
@pytest.mark.parametrize("chosen", [[7], [29, 3, 3, 12], list(range(30))])
def test_any_selection_of_the_fitted_rows_is_encoded_as_in_the_fit(lonlat, chosen):
    frame = survey(lonlat=lonlat, family="poisson")
    design, encode = fitted(frame)
    new = encode(frame.iloc[chosen].drop(columns="y"))
    assert new.usable.all() and not any(new.flags) and not new.notes
    np.testing.assert_allclose(new.x, design.x[chosen])
    np.testing.assert_allclose(new.sites.points[new.sites.index], design.sites.points[chosen])
    np.testing.assert_allclose(new.sites.plane[new.sites.index], design.sites.plane[chosen])
    np.testing.assert_array_equal(new.group_codes[:, 0], design.groups[0].codes[chosen])
    np.testing.assert_array_equal(np.c_[new.size, new.fitted_site], np.c_[design.size[chosen], chosen])


def test_a_bad_row_stays_in_place_with_its_reason():
    frame = survey(family="poisson")
    design, encode = fitted(frame)
    rows = frame[:9].astype(object)
    cells = [("x1", None), ("x1", "<1"), ("x3", "chalk"), ("east", None), ("size", 0), ("group", "g9"), ("x2", 50)]
    for row, (column, value) in enumerate([*cells, ("north", 3000)]):
        rows.loc[row, column] = value
    new = encode(rows)
    assert new.reasons.tolist()[:5] == [
        "no value for 'x1'",
        "'x1' is '<1', not a number",
        "'x3' has the level 'chalk', which the fit did not see",
        "no value for 'east'",
        "'size' is not above 0",
    ]
    assert new.flags[5:].tolist() == [
        "new group in 'group'",
        "'x2' is outside the fitted range",
        "outside the sampled area",
        "",
    ]
    assert new.group_codes[0, 0] == -2
    assert new.fitted_site.tolist() == [5, 6, -1, 8]
    np.testing.assert_allclose(new.x[-1], design.x[8])


def test_a_label_means_the_same_when_it_stands_alone():
    frame = survey().assign(x3=np.resize(["None", "1", "NPK"], 30), x4=np.resize(["T", "F"], 30))
    design, encode = fitted(frame)
    for row in range(3):
        np.testing.assert_allclose(encode(frame[row : row + 1]).x, design.x[[row]])


def test_no_usable_row_is_no_error():
    new = fitted(survey())[1](survey().assign(x3="chalk"))
    assert not new.usable.any() and new.x.shape == (0, 4) and len(new.sites) == 0


def test_missing_columns_are_named_or_noted():
    frame = survey(family="poisson")
    encode = fitted(frame)[1]
    with pytest.raises(InputError, match="'x1' and 'x3'"):
        encode(frame.drop(columns=["x1", "x3"]))
    with pytest.raises(InputError, match="coordinate columns 'east' and 'north'"):
        encode(frame.drop(columns="east"))
    new = encode(frame.drop(columns=["group", "size"]))
    assert (new.group_codes == -1).all() and (new.size == 1).all() and len(new.notes) == 2
    bare = encode(frame[["east", "north"]], covariates=False)
    assert bare.usable.all() and not bare.x.any()


def test_another_crs_is_converted_and_named(meuse, meuse_spec):
    design = build_design(meuse, meuse_spec)
    points = geopandas.GeoSeries(shapely.points(meuse.frame[["x", "y"]]), crs="EPSG:28992").to_crs("EPSG:4326")
    covariates = meuse.frame[["dist", "ffreq"]]
    sources = [
        (geopandas.GeoDataFrame(covariates, geometry=points), None),
        (covariates.assign(lon=points.x, lat=points.y), None),
        (covariates.assign(x=points.x, y=points.y), "lonlat"),
    ]
    for source, crs in sources:
        new = encode_rows(read_table(source), meuse_spec, design, crs=crs)
        assert "converted from WGS 84" in new.notes[-1]
        np.testing.assert_allclose(new.sites.coordinates, design.sites.coordinates, atol=0.01, rtol=0)
    assert "different coordinate system" in encode_rows(read_table(sources[2][0]), meuse_spec, design).notes[-1]
    unknown = meuse_spec.replace(crs="planar")
    with pytest.raises(InputError, match="no coordinate system"):
        encode_rows(read_table(sources[0][0]), unknown, build_design(meuse, unknown))


def test_metres_are_no_degrees():
    frame = survey(lonlat=True)
    new = fitted(frame)[1](frame.assign(lon=5e5, lat=6e6))
    assert all("coordinate system" in reason for reason in new.reasons)


@pytest.mark.parametrize("coords", [("east", "north"), None])
def test_new_blocks_get_codes_of_their_own(coords):
    frame = survey()
    encode = fitted(frame, kernel="blocked", block="group", groups=(), coords=coords)[1]
    new = encode(frame[:4].assign(group=["g2", "far", "off", "far"]))
    assert new.sites.blocks[new.sites.index].tolist() == [1, 3, 4, 3]
