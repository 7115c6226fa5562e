"""The samples, and the guesses that fill in a new table's roles."""

import json
import runpy

import numpy as np
import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.model.data.build import build_design
from r2d2core.model.data.new_rows import encode_rows
from r2d2core.model.data.roles import describe_columns, guess_roles
from r2d2core.model.samples import SAMPLES, find_sample
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.reading import read_table
from tests.factories import simulated_frame

REEF = SAMPLES["reef"]


@pytest.mark.parametrize(
    ("key", "shape"), [("meuse", (155, 3)), ("reef", (471, 9)), ("nc-sids", (100, 1)), ("ny-ozone", (857, 2))]
)
def test_a_sample_builds_without_warnings_and_so_does_its_guess(key, shape):
    table = find_sample(key).read()
    design = build_design(table, find_sample(key).spec())
    assert design.x.shape == shape and design.warnings == ()
    assert build_design(table, ModelSpec(**guess_roles(table))).warnings == ()


def test_an_unknown_sample_lists_the_known():
    with pytest.raises(InputError, match="meuse, reef, nc-sids"):
        find_sample("moose")


def test_the_meuse_grid_can_be_predicted(meuse, meuse_spec):
    new = encode_rows(read_table(SAMPLES["meuse"].grid), meuse_spec, build_design(meuse, meuse_spec))
    assert new.usable.sum() == 3103


def test_north_carolina_has_its_known_totals_and_neighbours():
    sample = SAMPLES["nc-sids"]
    queen, rook = (build_design(sample.read(), sample.spec().replace(contiguity=rule)) for rule in ("queen", "rook"))
    assert (queen.y.sum(), queen.size.sum(), len(queen.sites.edges), len(rook.sites.edges)) == (667, 329962, 245, 231)


def test_the_reef_files_are_what_the_generator_makes():
    survey, truth = runpy.run_path(str(REEF.path.with_name("simulate_reef.py")))["simulate"]()
    pd.testing.assert_frame_equal(REEF.read().frame, survey)
    saved = json.loads(REEF.path.with_name("reef_simulated_truth.json").read_text())
    assert saved["parameters"] == pytest.approx(truth["parameters"])
    assert survey["area"].nunique() == 37 and REEF.simulated and "simulated" in REEF.title


def test_the_true_values_leave_only_noise():
    frame = REEF.read().frame.assign(**{"protection=no-take": lambda rows: rows["protection"] == "no-take"})
    truth = json.loads(REEF.path.with_name("reef_simulated_truth.json").read_text())
    true = truth["parameters"]
    fixed = true["intercept"] + sum(frame[name[5:-1]] * slope for name, slope in true.items() if name[:5] == "beta[")
    noise = (np.log(frame["biodiversity"]) - fixed - frame["area"].map(truth["area_effects"]) - truth["theta"]) ** 2
    without_theta = (np.log(frame["biodiversity"]) - fixed - frame["area"].map(truth["area_effects"])) ** 2
    noise_only = pytest.approx(true["sigma2"], rel=3.5 * np.sqrt(2 / 471))
    assert noise.mean() == noise_only and without_theta.mean() != noise_only


def test_the_reef_s_roles_are_guessed():
    assert guess_roles(REEF.read()) == {name: value for name, value in REEF.values.items() if name != "transform"}


@pytest.mark.parametrize(
    "names",
    [("SiteLongitude", "SiteLatitude"), ("Long", "Lat"), ("POINT_X", "POINT_Y"), ("Easting (m)", "Northing (m)")],
)
def test_coordinates_are_guessed_by_name(names):
    frame = simulated_frame(20).rename(columns={"north": names[1], "east": names[0]})
    roles = guess_roles(read_table(frame[frame.columns[::-1]].assign(plate=1.5)))
    assert (roles["coords"], roles["response"]) == (names, "y")


def test_a_guess_avoids_what_would_be_refused_or_cost_rows():
    frame = simulated_frame(40).assign(
        sample_id=np.arange(40),
        name=[f"p{number}" for number in range(40)],
        same=1,
        empty=None,
        copy=lambda rows: rows["y"] * 10,
        gappy=lambda rows: np.cos(rows["x1"]).where(rows.index > 0),
        censored=lambda rows: np.sin(rows["x1"]).astype(object).where(rows.index > 0, "<1"),
    )
    table = read_table(frame)
    assert guess_roles(table)["covariates"] == ("x1", "x2")
    kinds = describe_columns(table)["kind"].tolist()[5:]
    assert kinds == ["identifier", "identifier", "constant", "empty", "number", "number", "mixed"]


def test_counts_are_guessed_from_their_names():
    frame = simulated_frame(20, family="binomial").rename(columns={"y": "positive", "size": "examined"})
    assert guess_roles(read_table(frame)).items() >= {"response": "positive", "trials": "examined"}.items()
