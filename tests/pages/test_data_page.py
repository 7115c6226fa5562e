"""The Data page, without a browser."""

import io

import numpy as np
import pandas as pd
import pytest

from r2d2core.model.samples import SAMPLES
from tests.factories import grid_regions, simulated_frame
from tests.pages.reading import figures, show, upload, words


def csv(frame, **options):
    return frame.to_csv(index=False, **options).encode()


def inputs(workspace):
    workspace.state.reload()
    return workspace.inputs()


@pytest.fixture
def frame():
    return simulated_frame(30).round(4)


@pytest.fixture
def load(app, workspace):
    """Shows the page with a file whose response is y, on x1 and x2."""

    def load(content, name="plots.csv", **spec):
        workspace.use_file(name, content)
        workspace.spec.update(**{"response": "y", "covariates": ["x1", "x2"], "groups": []} | spec)
        return show(app, "data")

    return load


@pytest.mark.parametrize("key", SAMPLES)
def test_one_click_loads_a_sample_with_its_roles_and_its_map(app, workspace, key):
    app.button(f"sample-{key}").click().run()
    assert not app.exception and not app.error
    assert inputs(workspace).spec == SAMPLES[key].spec()
    assert len(figures(app)) == 1
    assert ("simulated" in words(app.markdown)) == SAMPLES[key].simulated


def test_an_upload_shows_how_it_was_read_and_how_its_coordinates_were_taken(app, workspace):
    upload(app, "plots.csv", csv(simulated_frame(30, lonlat=True), sep=";", decimal=","))
    assert "semicolon" in words(app.caption).lower()
    assert "latitude" in words(app.caption).lower()
    assert inputs(workspace).spec.coords == ("lon", "lat")


def test_rows_left_out_are_listed_by_their_number_in_the_file(load, frame):
    frame.loc[4, "x1"] = np.nan
    app = load(csv(frame))
    listed = app.dataframe[-1].value
    assert listed["Row in the file"].tolist() == [6]
    assert "x1" in listed["Why"][0]


def test_a_suspected_missing_code_is_declared_with_one_click(load, workspace, frame):
    frame.loc[[2, 3], "x1"] = -9999
    app = load(csv(frame))
    assert "-9999" in words(app.warning)
    next(button for button in app.button if "as missing" in button.label).click().run()
    assert [gap.row for gap in inputs(workspace).design.left_out] == [4, 5]
    assert inputs(workspace).spec.covariates == ("x1", "x2")
    assert "-9999" not in words(app.warning)


def test_an_ambiguous_decimal_mark_is_offered_as_a_choice(load, workspace, frame):
    thousands = frame.round(0).astype(int).assign(x2=[f"{1 + row % 7},{100 + 17 * row}" for row in range(30)])
    app = load(csv(thousands, sep="\t"))
    for mark, value in (("Comma", 1.1), ("Point", 1100)):
        workspace.reading.reset("decimal")
        next(button for button in app.run().button if button.label.endswith(mark)).click().run()
        assert inputs(workspace).table.frame["x2"][0] == value


def test_another_sheet_gets_its_own_roles(app, workspace, frame):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        frame.to_excel(writer, sheet_name="2023", index=False)
        simulated_frame(20, lonlat=True).to_excel(writer, sheet_name="2024", index=False)
    upload(app, "plots.xlsx", book.getvalue())
    app.selectbox("ReadOptions-sheet").select("2024").run()
    assert len(inputs(workspace).design) == 20
    assert inputs(workspace).spec.coords == ("lon", "lat")


def test_codes_become_categories_with_a_chosen_reference(load, workspace, frame):
    app = load(csv(frame.assign(x2=np.arange(30) % 3 + 1)))
    app.multiselect("ModelSpec-categorical").select("x2").run()
    app.selectbox("reference-x2").select("3").run()
    assert [column.name for column in inputs(workspace).design.columns] == ["x1", "x2=1", "x2=2"]
    app.multiselect("ModelSpec-covariates").unselect("x2").run()
    assert [column.name for column in inputs(workspace).design.columns] == ["x1"]


def test_a_column_keeps_only_its_latest_role(load, workspace, frame):
    app = load(csv(frame), varying=["x1"], shares={"fixed": 0.5, "spatial": 0.25, "varying:x1": 0.25})
    app.selectbox("ModelSpec-response").select("x1").run()
    spec = inputs(workspace).spec
    assert (spec.response, spec.covariates, spec.varying, spec.shares) == ("x1", ("x2",), (), None)


def test_choosing_the_other_coordinate_swaps_the_two(load, workspace, frame):
    load(csv(frame)).selectbox("coords-0").select("north").run()
    assert inputs(workspace).spec.coords == ("north", "east")


def test_a_model_that_cannot_work_is_explained_and_stays_editable(load, frame):
    app = load(csv(frame.assign(y=np.arange(30))), transform="log")
    assert "log" in words(app.error)
    assert app.button("go-prior-Next: state your prior").disabled
    app.selectbox("ModelSpec-transform").select("log1p").run()
    assert not app.error


def test_a_wrong_file_is_explained_and_the_last_data_comes_back_as_it_was(load, workspace, frame):
    app = load(csv(frame), covariates=["x2"], a=4)
    app.button("other-data").click().run()
    upload(app, "photo.csv", b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    assert app.error
    app.button("previous").click().run()
    assert (inputs(workspace).spec.covariates, inputs(workspace).spec.a) == (("x2",), 4)


def test_new_data_keeps_the_belief_and_drops_what_was_in_the_old_units(workspace, frame):
    workspace.use_sample("meuse")
    workspace.spec.update(a=4, range_median=300)
    workspace.use_file("plots.csv", csv(frame))
    assert (workspace.spec["a"], workspace.spec["range_median"], workspace.spec["transform"]) == (4, None, "none")


def test_moving_the_prior_does_not_rebuild_the_design(workspace):
    workspace.use_sample("meuse")
    before = workspace.inputs()
    workspace.spec.update(a=4)
    assert workspace.inputs().design is before.design
    workspace.spec.update(transform="sqrt")
    assert workspace.inputs().key != before.key


def test_each_kernel_brings_its_own_settings_and_takes_them_away(load, workspace, frame):
    app = load(csv(frame.assign(farm=list("abc") * 10)))
    app.selectbox("ModelSpec-kernel").select("matern").run()
    app.number_input("ModelSpec-nu").set_value(1.5).run()
    app.checkbox("ModelSpec-anisotropic").check().run()
    app.multiselect("ModelSpec-varying").select("x1").run()
    spec = inputs(workspace).spec
    assert (spec.nu, spec.anisotropic, spec.varying) == (1.5, True, ("x1",))
    app.checkbox("estimate-nu").check().run()
    assert inputs(workspace).spec.nu == "estimate"

    app.selectbox("ModelSpec-kernel").select("blocked").run()
    assert "column of blocks" in words(app.error)
    app.selectbox("ModelSpec-block").select("farm").run()
    assert len(set(inputs(workspace).design.sites.blocks)) == 3
    app.selectbox("ModelSpec-kernel").select("none").run()
    assert inputs(workspace).spec.varying == ()
    assert not app.error and not app.exception


def test_each_family_brings_its_own_columns(load, workspace):
    app = load(csv(simulated_frame(30, family="binomial")), family="gaussian", trials=None, transform="sqrt")
    app.selectbox("ModelSpec-family").select("poisson").run()
    app.selectbox("ModelSpec-exposure").select("size").run()
    app.checkbox("ModelSpec-overdispersion").check().run()
    spec = inputs(workspace).spec
    assert (spec.transform, spec.exposure, spec.overdispersion) == ("none", "size", True)
    app.selectbox("ModelSpec-family").select("binomial").run()
    app.selectbox("ModelSpec-trials").select("size").run()
    assert (inputs(workspace).spec.exposure, inputs(workspace).spec.trials) == (None, "size")
    assert figures(app)[0]["layout"]["coloraxis"]["cmax"] <= 1


def test_polygons_are_joined_by_a_key_and_unmatched_keys_are_listed(load, workspace):
    regions = grid_regions(4, 3).set_crs("EPSG:4326", allow_override=True)
    table = pd.DataFrame(regions.drop(columns="geometry"))
    table.loc[len(table)] = table.iloc[0].to_dict() | {"region": "Atlantis"}
    app = load(csv(table), covariates=["x1"], family="gaussian", exposure=None, trials=None)
    upload(app, "regions.geojson", regions[["region", "geometry"]].to_json().encode())
    assert "Atlantis" in words(app.warning)
    assert len(inputs(workspace).design.sites.edges) == 29
    assert len(figures(app)[0]["layout"]["shapes"]) > 5
    app.selectbox("ModelSpec-contiguity").select("rook").run()
    assert len(inputs(workspace).design.sites.edges) == 17


def test_removing_the_polygons_brings_the_coordinates_back(load, workspace, frame):
    app = upload(load(csv(frame), kernel="spherical"), "regions.geojson", b"not geodata")
    assert app.error
    app.button("remove-regions").click().run()
    assert (inputs(workspace).spec.coords, inputs(workspace).spec.kernel) == (("east", "north"), "spherical")


def test_data_without_coordinates_has_no_map(load, frame):
    app = load(csv(frame.drop(columns=["east", "north"])), coords=None, kernel="none")
    assert not app.error and not figures(app)


def test_one_huge_value_does_not_take_all_the_colours(load, frame):
    def colours(values):
        return figures(load(csv(frame.assign(y=values))))[0]["layout"]["coloraxis"]

    assert colours(np.linspace(1, 30, 30))["cmax"] == 30
    capped = colours([*range(1, 30), 5000])
    assert capped["cmax"] < 30 and "top 5%" in capped["colorbar"]["title"]["text"]
