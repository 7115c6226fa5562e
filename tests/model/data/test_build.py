"""From a table to a design: scales, rows left out, and what is caught."""

import numpy as np
import pandas as pd
import pytest

from r2d2core.base.errors import InputError
from r2d2core.model.data.build import build_design
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.data.subset import subset_design
from r2d2core.tables.read_options import ReadOptions
from r2d2core.tables.reading import read_table
from tests.factories import simulated_design, simulated_frame, simulated_spec

FRAME = simulated_frame(30, levels=3)
COUNTS = simulated_frame(30, family="binomial")


def build(frame, options=None, correlation=None, **changes):
    """Through a CSV file, so the frame's row 0 is row 2."""
    table = read_table(frame.to_csv(index=False).encode(), options)
    return build_design(table, simulated_spec(frame, **changes), correlation)


def with_cells(frame, column, cells):
    frame = frame.astype({column: object})
    frame.loc[list(cells), column] = list(cells.values())
    return frame


def test_scales_match_a_direct_calculation(meuse, meuse_spec):
    design, frame = build_design(meuse, meuse_spec), meuse.frame
    raw = pd.DataFrame({"dist": frame["dist"], "ffreq=2": frame["ffreq"] == 2, "ffreq=3": frame["ffreq"] == 3}) * 1.0
    logged = np.log(frame["zinc"])
    assert [column.name for column in design.columns] == list(raw)
    np.testing.assert_allclose(design.x, (raw - raw.mean()) / raw.std(), atol=1e-12)
    np.testing.assert_allclose(design.y, (logged - logged.mean()) / logged.std(), atol=1e-12)
    np.testing.assert_allclose(design.response.to_original(design.response.to_modelled(design.y)), frame["zinc"])
    np.testing.assert_allclose(build_design(meuse, meuse_spec.replace(raw_response=True)).y, logged)
    assert design.sites.scale == 333611 - 329714
    np.testing.assert_allclose(np.ptp(design.sites.points, axis=0), [(181390 - 178605) / 3897, 1])


def test_arrays_give_the_design_of_the_table():
    design = build(FRAME)
    arrays = (FRAME["y"], FRAME[["x1", "x2"]], FRAME[["east", "north"]])
    same = design_from_arrays(*arrays, groups={"group": FRAME["group"]})
    np.testing.assert_allclose(np.c_[same.y, same.x, same.sites.points], np.c_[design.y, design.x, design.sites.points])
    np.testing.assert_array_equal(same.groups[0].codes, design.groups[0].codes)
    raw = design_from_arrays(*arrays, raw_response=True, raw_coordinates=True, raw_covariates=True)
    np.testing.assert_array_equal(np.c_[raw.y, raw.x, raw.sites.points], np.column_stack(arrays))


def test_only_gaps_in_columns_in_use_cost_rows(meuse, meuse_spec):
    assert len(build_design(meuse, meuse_spec)) == 155
    design = build_design(meuse, meuse_spec.replace(covariates=("om", "ffreq"), groups="landuse"))
    assert [(gap.row, gap.reason) for gap in design.left_out] == [
        (21, "no value for 'landuse'"),
        (43, "no value for 'om'"),
        (44, "no value for 'om'"),
    ]
    assert len(design) == 152 and "rows 21, 43 and 44" in design.warnings[0]


def test_the_prior_s_design_ignores_the_values_of_the_response():
    spec = simulated_spec(FRAME, transform="log")
    design = build_design(read_table(with_cells(FRAME, "y", {0: None, 1: "<0.5", 2: 0})), spec, with_response=False)
    assert len(design) == 29 and not design.y.any() and design.response.scale == 1
    for frame in (FRAME.drop(columns="y"), FRAME.assign(y=None)):
        assert len(build_design(read_table(frame), spec, with_response=False)) == 30


@pytest.mark.parametrize(
    ("frame", "changes", "message"),
    [
        (with_cells(FRAME, "x1", {3: "<0.5", 7: "n.d."}), {}, "'x1'.*'<0.5' in row 5 and 'n.d.' in row 9"),
        (with_cells(FRAME, "x1", dict.fromkeys(range(5, 30), "<0.5")), {}, "'<0.5' in row 7"),
        (with_cells(FRAME, "y", {3: "inf"}), {}, "'y'.*'inf' in row 5"),
        (with_cells(FRAME, "east", {3: "lost"}), {}, "'east'.*'lost' in row 5"),
        (FRAME.assign(x1=0.1, x2=7), {}, "Constant.*'x1' and 'x2'"),
        (FRAME.assign(x1="clay"), {}, "'x1' is constant"),
        (FRAME.assign(x1=None), {}, "no values at all in 'x1'"),
        (FRAME.assign(y=0.1), {}, "'y' is constant"),
        (FRAME.assign(y=np.arange(30.0)), {"transform": "log"}, "0 in row 2. Use log1p"),
        (FRAME.assign(x1=3 * FRAME["y"] + 1), {}, "'x1' is the response"),
        (FRAME.assign(y=np.exp(FRAME["x1"])), {"transform": "log"}, "'x1' is the response"),
        (FRAME, {"covariates": "Y"}, "the response already"),
        (FRAME.assign(x1=[f"plot {i}" for i in range(30)]), {}, "'x1'.*identifier"),
        (FRAME.assign(x_id=np.arange(30) * 7), {}, "'x_id' is an identifier"),
        (FRAME.assign(group="a"), {}, "'group'.*only one level"),
        (FRAME.assign(group=np.arange(30)), {}, "'group' has one level per row"),
        (FRAME.assign(east=np.arange(30) % 2, north=5), {}, "only 2 distinct sites"),
        (FRAME[:2], {}, "Only 2 rows"),
        (FRAME, {"coords": None}, "needs coordinates.*'east' and 'north'"),
        (FRAME, {"covariates": "x3"}, "no column 'x3'"),
        (FRAME, {"varying": "group", "groups": ()}, "varying slope needs numbers"),
        (FRAME, {"covariates": "group", "groups": (), "reference": {"group": "g9"}}, "no level 'g9'"),
        (FRAME, {"kernel": "leroux"}, "needs regions"),
        (FRAME.assign(east=np.arange(30) // 2, north=0), {"kernel": "blocked", "block": "group"}, "one block"),
        (with_cells(COUNTS, "y", {1: -2}), {}, "negative.*-2 in row 3"),
        (with_cells(COUNTS, "y", {1: 2.5}), {}, "whole numbers.*2.5 in row 3"),
        (with_cells(COUNTS, "size", {4: 0}), {}, "exposure must be above 0.*0 in row 6"),
        (with_cells(COUNTS, "size", {4: 40.5}), {"family": "binomial"}, "Trials.*40.5 in row 6"),
        (with_cells(COUNTS, "y", {1: 500}), {"family": "binomial"}, "more positives.*row 3"),
        (COUNTS, {"family": "binomial", "trials": None}, "must be 0 or 1"),
        (COUNTS.assign(y=0), {}, "0 in every row"),
    ],
)
def test_what_cannot_be_fitted_is_named(frame, changes, message):
    with pytest.raises(InputError, match=message):
        build(frame, **changes)


@pytest.mark.parametrize(
    ("frame", "warning"),
    [
        (with_cells(FRAME, "x1", {3: -9999}), "'x1' has -9999 in row 5"),
        (with_cells(FRAME, "y", {3: 999}), "'y' has 999 in row 5"),
        (with_cells(FRAME, "group", {0: "G1", 1: "g 1"}), "differ only in letter case or spaces"),
        (FRAME.assign(x3=FRAME["x1"] * 2, x4=np.cos(np.arange(30))), "covariates 'x1' and 'x3' are collinear"),
        (FRAME.assign(x3=FRAME["x1"] + 1e-3 * np.cos(np.arange(30))), "'x1' and 'x3' are nearly collinear"),
        (simulated_frame(12, 15), "15 covariate columns ('x1', 'x2'"),
        (FRAME.assign(x3=np.arange(30)), "'x3' counts the rows"),
        (simulated_frame(30, repeats=6), "only 5 distinct sites"),
    ],
)
def test_what_looks_wrong_is_fitted_with_a_warning(frame, warning):
    design = build(frame)
    assert len(design) == len(frame) and warning in " ".join(design.warnings)


def test_sound_data_get_no_warning():
    assert build(FRAME).warnings == ()
    assert build(FRAME.assign(x1=np.linspace(9, 999, 30).round())).warnings == ()


def test_a_declared_code_leaves_its_row_out():
    design = build(with_cells(with_cells(FRAME, "x1", {3: -9999}), "x2", {5: "<1"}), ReadOptions(missing=(-9999, "<1")))
    assert [gap.row for gap in design.left_out] == [5, 7] and len(design.warnings) == 1


def test_codes_become_categories_with_a_chosen_reference():
    frame = FRAME.assign(x2=np.resize([10, 2, 1], 30))
    assert [column.name for column in build(frame).columns] == ["x1", "x2"]
    assert [column.name for column in build(frame, categorical="x2").columns] == ["x1", "x2=2", "x2=10"]
    design = build(frame, categorical="x2", reference={"x2": "10"})
    assert [(column.name, column.reference) for column in design.columns[1:]] == [("x2=1", "10"), ("x2=2", "10")]
    np.testing.assert_array_equal(design.x[:, 1] > 0, frame["x2"] == 1)


def test_a_categorical_keeps_its_own_order():
    frame = FRAME.assign(x2=pd.Categorical(np.resize(["high", "low"], 30), ["low", "high"]))
    assert build_design(read_table(frame), simulated_spec(frame)).columns[1].name == "x2=high"


def test_counts_stay_as_they_are():
    design = build(COUNTS, family="binomial")
    np.testing.assert_array_equal(np.c_[design.y, design.size], COUNTS[["y", "size"]])
    np.testing.assert_array_equal(build(COUNTS, exposure=None).size, np.ones(30))
    assert build(FRAME).size is None


def test_yes_and_no_can_be_a_binomial_response():
    present = COUNTS["x1"] > 0
    design = build(COUNTS.assign(y=np.where(present, "Yes", "no")), family="binomial", trials=None)
    np.testing.assert_array_equal(design.y, present)


def test_rows_at_one_place_share_a_site():
    sites = simulated_design(30, repeats=3)[1].sites
    np.testing.assert_array_equal(sites.index, np.arange(30) // 3)


def test_blocks_and_varying_slopes():
    design = build(FRAME, kernel="blocked", block="group", groups=(), covariates="x2", varying="x1")
    assert [design.sites.block_names[code] for code in design.sites.blocks] == list(FRAME["group"])
    assert [column.source for column in design.columns] == ["x2", "x1"]


def test_no_spatial_term_needs_no_coordinates():
    assert build(FRAME, kernel="none").sites.located
    sites = build(FRAME, kernel="none", coords=None).sites
    assert not sites.located and len(np.unique(sites.points, axis=0)) == 30


def test_an_own_matrix_is_cut_to_the_rows_used():
    matrix = 0.5 ** np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
    design = build(with_cells(FRAME, "y", {1: None}), correlation=matrix, kernel="matrix")
    assert design.correlation.shape == (29, 29) and design.correlation[0, 1] == 0.25
    assert subset_design(design, [0, 2]).correlation[0, 1] == 0.125
    with pytest.raises(InputError, match="each of the 30 rows"):
        build(FRAME, correlation=matrix[:5, :5], kernel="matrix")
    with pytest.raises(InputError, match="Set it to 'matrix'"):
        build(FRAME, correlation=matrix)


def test_a_subset_keeps_the_transforms():
    design = simulated_design(30, levels=3, repeats=2, family="poisson")[1]
    mask = np.arange(30) >= 9
    part = subset_design(design, mask)
    assert (part.columns, part.sites.scale, len(part.sites)) == (design.columns, design.sites.scale, 11)
    np.testing.assert_array_equal(part.sites.points[part.sites.index], design.sites.points[design.sites.index][mask])
    np.testing.assert_array_equal(np.c_[part.x, part.y, part.size], np.c_[design.x, design.y, design.size][mask])
    np.testing.assert_array_equal(part.groups[0].codes, design.groups[0].codes[mask])
    assert len(subset_design(design, mask, keep_sites=True).sites) == 15
