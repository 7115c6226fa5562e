"""What a user is told about a projection or flawed borders, and what the settings that mend them do."""

import io
import json

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import r2d2core
from r2d2core.base.errors import InputError
from r2d2core.cli import main
from r2d2core.geo.crs import WGS84, reproject
from r2d2core.model.data.build import build_design
from r2d2core.model.data.new_rows import encode_rows
from r2d2core.model.samples import SAMPLES
from r2d2core.model.spec import ModelSpec
from r2d2core.runs import layout
from r2d2core.runs.design_file import load_design, save_design
from r2d2core.tables.reading import read_table
from tests.geo.shapes import lattice_frame, true_pairs
from tests.results.prediction.fits import quick_fit, quietly

LONLAT = np.random.default_rng(0).uniform(size=(25, 2)) * [1, 0.5] + [11, 60]
LEROUX = ModelSpec(response="y", kernel="leroux")


def sites_in(crs, lonlat=LONLAT):
    east, north = reproject(lonlat, WGS84, crs).T
    frame = pd.DataFrame(
        {"east": east, "north": north, "y": np.sin(5 * lonlat[:, 0]) + np.cos(np.arange(len(east))) / 5}
    )
    return frame, ModelSpec(response="y", coords=("east", "north"), crs=crs)


def design_in(crs, **changes):
    frame, spec = sites_in(crs)
    return build_design(read_table(frame), spec.replace(**changes))


@pytest.mark.parametrize(
    ("crs", "said"), [("EPSG:3857", "about 0.50"), ("EPSG:4087", "0.49 to 1.00"), ("EPSG:32632", None)]
)
def test_a_distorted_projection_is_named_with_its_factor_and_left_as_it_is(crs, said):
    design = design_in(crs)
    assert design.sites.scale == np.ptp(design.sites.coordinates, axis=0).max()
    assert [said in warning for warning in design.warnings] == ([True] if said else [])


@pytest.mark.parametrize(("crs", "per_km"), [("EPSG:3857", 1000), ("EPSG:4807", 1)])
def test_on_the_ground_the_distances_are_those_of_longitude_and_latitude(crs, per_km):
    design, sphere = design_in(crs, true_distances=per_km > 1), design_in(WGS84).sites
    assert not design.warnings and design.sites.scale == pytest.approx(per_km * sphere.scale, rel=1e-3)
    np.testing.assert_allclose(pdist(design.sites.points), pdist(sphere.points), rtol=1e-3)


def test_true_distances_need_a_known_system():
    frame, spec = sites_in("EPSG:3857")
    with pytest.raises(InputError, match="EPSG code"):
        build_design(read_table(frame), spec.replace(crs="planar", true_distances=True))


def test_a_saved_design_has_new_keys_only_if_it_needs_them(tmp_path):
    for wanted in (False, True):
        save_design(tmp_path, design_in("EPSG:3857", true_distances=wanted))
        saved = json.loads((tmp_path / layout.DESIGN).read_bytes())["sites"]
        assert ("on_ground" in saved) == wanted == load_design(tmp_path).sites.on_ground and "remedies" not in saved


@pytest.mark.parametrize(("crs", "side"), [("EPSG:3857", 5000), ("EPSG:4807", 5), ("EPSG:4813", 5)])
def test_a_reopened_run_predicts_and_exports_at_the_right_places(crs, side, tmp_path):
    lonlat = LONLAT + ([100, -67] if crs == "EPSG:4813" else 0)
    frame, spec = sites_in(crs, lonlat)
    quick_fit(frame, spec, draws=20, true_distances=True).save(tmp_path / "run")
    fit = quietly(r2d2core.load, tmp_path / "run")
    own = quietly(fit.predict, frame[:5])
    converted = quietly(fit.predict, sites_in(WGS84, lonlat)[0][:5], crs="lonlat")
    assert converted.table["mean"].to_numpy() == pytest.approx(own.table["mean"], abs=0.01)
    exported = geopandas.read_file(io.BytesIO(own.to_bytes("geojson")))
    np.testing.assert_allclose(exported.get_coordinates(), lonlat[:5], atol=1e-4)

    grid = quietly(fit.predict, cell_size=side)
    assert not grid.table["flags"].str.contains("outside").any() and grid.obstacle("tif") is None
    corner = frame[["east", "north"]].mean().to_numpy() + np.array([[0, 0], [1, 0], [0, 1]]) * grid.step
    degrees = reproject(corner, crs, WGS84)
    km = 111.2 * (degrees[1:] - degrees[0]) * [np.cos(np.radians(degrees[0, 1])), 1]
    assert np.linalg.norm(km, axis=1) == pytest.approx([5, 5], rel=0.01)


def test_near_misses_are_counted_and_snapping_mends_them():
    table = read_table(lattice_frame(shift=0.02))
    design = build_design(table, LEROUX)
    kept, snap = len(design.sites.edges), design.sites.remedies["snap"]
    assert f"(--snap {snap}) would add {110 - kept} pairs of neighbours, to give 110" in design.warnings[0]
    for contiguity in ("queen", "rook"):
        snapped = build_design(table, LEROUX.replace(snap=0.1, contiguity=contiguity))
        assert snapped.sites.edges.tolist() == true_pairs(contiguity) and not snapped.warnings


def test_a_snap_in_the_wrong_unit_is_questioned():
    table = read_table(lattice_frame().to_crs(4326))
    assert "Check that you meant km" in build_design(table, LEROUX.replace(snap=0.5)).warnings[0]


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
def test_real_counties_raise_no_alarm(contiguity):
    sample = SAMPLES["nc-sids"]
    assert build_design(sample.read(), sample.spec().replace(contiguity=contiguity)).sites.remedies == {}


def test_the_command_names_a_snap_where_nothing_touches_and_then_takes_it(tmp_path, capsys):
    lattice_frame(grow=-0.01).drop(index=[1, 6, 7]).to_file(path := tmp_path / "cells.geojson")
    command = ["fit", str(path), "--response", "y", "--kernel", "leroux", "--out", str(tmp_path / "run")]
    assert main(command) == 2 and "--snap 0.05" in capsys.readouterr().err
    main([*command, "--snap", "0.05", "--link-islands", "--chains", "2", "--draws", "20", "--cores", "1"])
    edges = load_design(tmp_path / "run").sites.edges
    touching = [pair for pair in true_pairs("queen") if not {1, 6, 7} & set(pair)]
    assert len(edges) == len(touching) + 1 and (edges == 0).sum() == 1


def test_new_rows_are_located_as_the_fitted_ones_were():
    """The response and the covariate are named as the coordinates of a geometry are."""
    frame, _ = sites_in("EPSG:32632")
    points = [f"POINT ({east} {north})" for east, north in zip(frame["east"], frame["north"], strict=True)]
    table, spec = read_table(pd.DataFrame({"wkt": points, "x": LONLAT[:, 1], "y": frame["y"]})), ModelSpec(response="y")
    new = encode_rows(table, spec, build_design(table, spec))
    np.testing.assert_allclose(new.coordinates, frame[["east", "north"]])
