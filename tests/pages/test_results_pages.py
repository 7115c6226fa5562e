"""The Results and Map pages, without a browser."""

import base64

import numpy as np
import pytest

import r2d2core
from tests.factories import grid_regions
from tests.pages.reading import figures, show, words


@pytest.fixture
def run(add_run, workspace):
    run = add_run()
    workspace.use_run(run)
    return run


def colours(app):
    (figure,) = figures(app)
    return np.frombuffer(base64.b64decode(figure["data"][0]["marker"]["color"]["bdata"]))


@pytest.mark.parametrize("page", ["results", "map"])
def test_without_a_fit_the_page_says_so(app, page):
    assert "no finished fit" in words(show(app, page).info)


def test_a_fit_that_has_not_converged_says_so_on_both_pages(app, run):
    verdict = run.posterior().convergence.verdict
    assert words(show(app, "results").error) == " ".join(verdict.split())
    assert "provisional" in words(show(app, "map").warning)


def test_the_findings_come_with_coefficients_and_shares(app, run):
    assert "The model explains" in words(show(app, "results").markdown)
    effects, shares = (figure["layout"]["yaxis"]["ticktext"] for figure in figures(app))
    assert effects == ["x1, per 1", "x2, per 1"]
    assert set(shares) == {"Covariates", "group", "Spatial effect", "Varying slope of x1"}


def test_the_sd_can_stand_beside_the_surface(app, run):
    show(app, "map").toggle("map-sd").set_value(True).run()
    layouts = [figure["layout"] for figure in figures(app)]
    assert [each["coloraxis"]["colorbar"]["title"]["text"] for each in layouts] == ["Median θ", "Sd of θ"]
    assert all(each["images"][0]["source"].startswith("data:image/png") for each in layouts)


def test_the_table_holds_the_summary(app, run):
    shown = show(app, "results", "Summary table").dataframe[0].value.set_index("Name")
    summary = run.posterior().summary.set_index("parameter")
    np.testing.assert_allclose(shown["median"], summary["median"])
    assert shown.loc["beta[x2]", "p_positive"] == summary.loc["beta[x2]", "p_positive"]


def test_the_other_tabs(app, run):
    compared = figures(show(app, "results", "Prior and posterior"))
    assert [[curve["name"] for curve in figure["data"]] for figure in compared] == [["Posterior", "Prior"]] * 3
    assert "Variance explained (R²).** Beta(1, 1)" in words(app.markdown)
    assert len(show(app, "results", "Group effects").dataframe[0].value) == 4
    assert len(figures(show(app, "results", "Traces"))[0]["data"]) == 6 * 2
    show(app, "results", "Download and reproduce")
    assert {f"download-{name}" for name in [*run.files(), "zip"]} <= {button.key for button in app.download_button}
    assert [code.value.split()[0] for code in app.code] == ["r2d2", "import"]


def test_results_say_when_the_settings_have_moved_on_and_can_bring_them_back(app, workspace, run):
    workspace.settings.update(cores=1)
    assert not show(app, "results").info
    workspace.spec.update(a=4)
    assert "a is now 4 (was 1)" in words(app.run().info)
    workspace.use_sample("meuse")
    assert "the data is different" in words(show(app, "map").info)
    app.button("use-run").click().run()
    assert not app.info


def test_each_layer_maps_its_own_column(app, run):
    sites = run.posterior().sites
    np.testing.assert_allclose(colours(show(app, "map")), sites["theta_median"], rtol=1e-6)
    for statistic, column in (("Uncertainty (sd)", "theta_sd"), ("Chance above zero", "theta_p_positive")):
        np.testing.assert_allclose(colours(app.radio("map-statistic").set_value(statistic).run()), sites[column])
    assert len(figures(app.radio("map-statistic").set_value("95% interval").run())[0]["data"]) == 2
    app.radio("map-statistic").set_value("Median")
    for subject, column in (
        ("Slope of x1", "slope_median[x1]"),
        ("Fitted values", "fitted"),
        ("Residuals", "residual"),
    ):
        np.testing.assert_allclose(colours(app.selectbox("map-subject").select(subject).run()), sites[column])
    axis = figures(app)[0]["layout"]["coloraxis"]
    assert axis["cmin"] == -axis["cmax"]


def test_counts_by_region_are_told_as_rates_and_mapped_as_shaded_regions(app, workspace):
    model = {"response": "cases", "family": "poisson", "exposure": "size", "covariates": "x1", "kernel": "leroux"}
    with pytest.warns(UserWarning, match="Not converged"):
        fit = r2d2core.fit(grid_regions(), **model, chains=2, draws=20, cores=1)
    fit.save(workspace.runs.folder / "counts")
    assert "Group effects" not in [tab.label for tab in show(app, "results").tabs]
    effects, ratio = figures(app)[0], np.exp(np.median(fit.posterior.draws["beta[x1]"]))
    assert effects["layout"]["xaxis"]["title"]["text"] == "Rate ratio"
    assert f"x1, per 1<br>{ratio:.3g} (" in str(effects)
    assert "clearly above" in words(app.markdown)
    assert "Signal-to-noise" not in show(app, "results", "Summary table").dataframe[0].value.to_string()

    layout = figures(show(app, "map"))[0]["layout"]
    assert layout["coloraxis"]["colorbar"]["title"]["text"] == "Fitted rate of cases"
    assert figures(app)[0]["data"][0]["hovertext"][4].count("region: r5<br>") == 1
    assert "images" not in layout
    assert sum(shape["path"].count("Z") for shape in layout["shapes"]) == 12
    app.selectbox("map-subject").select("Chance of exceeding").run()
    np.testing.assert_allclose(colours(app), fit.sites["p_above_overall"])
    assert not colours(app.number_input[0].set_value(5.0).run()).any()


def test_tiles_come_only_when_asked_for(app, run):
    assert figures(show(app, "map"))[0]["data"][0]["type"] == "scatter"
    assert figures(app.toggle("map-tiles").set_value(True).run())[0]["data"][0]["type"] == "scattermap"
