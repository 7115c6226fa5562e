"""The Predict and Checks pages, and the report, without a browser and in Chromium."""

import time

import pandas as pd
from playwright.sync_api import expect

from r2d2core.model.samples import SAMPLES
from r2d2core.runs.run import Run
from tests.factories import simulated_frame
from tests.pages.conftest import PATIENCE
from tests.pages.reading import figures, show, upload, words
from tests.pages.test_browser import click, go, settle
from tests.results.prediction.fits import meuse_fit


def wait_for(job):
    deadline = time.monotonic() + PATIENCE
    while job.status().active and time.monotonic() < deadline:
        time.sleep(0.1)
    assert job.status().finished, job.status().message


def test_a_table_is_checked_before_it_is_queued_and_its_prediction_is_kept(app, workspace, add_run):
    run, new = add_run(), simulated_frame(8, levels=5, lonlat=True, seed=1)
    workspace.state.change("predict", {"place": "table"})
    assert show(app, "predict").button("start-prediction").disabled

    upload(app, "new.csv", new.drop(columns="x2").to_csv(index=False).encode()).button("start-prediction").click().run()
    assert "lacks a column of the model: 'x2'" in words(app.error) and not run.job("predict").exists

    new.loc[2, "x1"] = None
    upload(app, "new.csv", new.to_csv(index=False).encode()).button("start-prediction").click().run()
    wait_for(run.job("predict"))
    show(app, "predict")
    assert "Predicted 7 of 8 rows" in words(app.caption) and "fresh group effect" in words(app.warning)
    assert [figure["layout"]["coloraxis"]["colorbar"]["title"]["text"] for figure in figures(app)] == [
        "Median y",
        "Sd of y",
    ]
    assert list(app.dataframe[0].value["reason"] != "") == [False, False, True] + [False] * 5


def test_checks_can_be_refused_cancelled_and_restarted(app, workspace, add_run):
    job = add_run().job("check")
    workspace.state.change("CheckSettings", {"folds": 50})
    show(app, "checks").button("start-checks").click().run()
    assert "fewer folds" in words(app.error) and not job.exists

    app.button("quick-checks").click().run()
    app.button("cancel-check").click().run()
    assert job.status().state == "cancelled"
    app.button("restart-check").click().run()
    wait_for(job)
    assert len(figures(show(app, "checks"))) == 4
    assert app.button("start-checks").label == "Cross-validate"
    workspace.state.change("CheckSettings", {"folds": 0})
    assert "start-checks" not in [button.key for button in app.run().button]


def test_from_a_fit_to_a_surface_its_checks_and_a_report_that_opens_offline(server, visit, tmp_path):
    meuse_fit().save(tmp_path / "run")
    (tmp_path / "run.zip").write_bytes(Run(tmp_path / "run").zip_bytes())
    page = visit(f"{server.url}/fit")
    page.get_by_text("Upload a run that you downloaded").click()
    page.locator("input[type=file]").set_input_files(tmp_path / "run.zip")
    expect(page.get_by_role("button", name="See the results")).to_be_visible()

    go(page, "Predict")
    page.get_by_role("spinbutton", name="Threshold for zinc").fill("500")
    page.keyboard.press("Enter")
    settle(page)
    page.get_by_test_id("stPopoverButton").filter(has_text="Settings").click()
    settle(page)
    expect(page.get_by_role("spinbutton", name="Posterior draws")).to_have_value("500")
    page.keyboard.press("Escape")
    settle(page)
    page.get_by_role("button", name="Predict", exact=True).click()
    expect(page.locator(".cbtitle")).to_have_text(["Median zinc", "P(zinc > 500)"])
    page.reload()
    expect(page.locator(".heatmaplayer image")).to_have_count(2)
    click(page, "Export")
    with page.expect_download() as saved:
        click(page, "CSV")
    assert pd.read_csv(saved.value.path())["x"].tolist() == pd.read_csv(SAMPLES["meuse"].grid)["x"].tolist()
    page.keyboard.press("Escape")

    go(page, "Checks")
    click(page, "Run the checks")
    expect(page.get_by_role("columnheader", name="Blocked cross-validation")).to_be_visible()
    expect(page.locator(".js-plotly-plot")).to_have_count(5)
    click(page, "Report")
    with page.expect_download() as saved:
        click(page, "The report (HTML)")

    report = visit("about:blank")
    report.context.set_offline(True)
    report.set_content(saved.value.path().read_text(encoding="utf-8"))
    expect(report.get_by_text("P(zinc > 500): the chance that a new observation is above 500.")).to_be_visible()
    expect(report.get_by_text("spatially blocked 5-fold cross-validation")).to_be_visible()
    assert report.evaluate("document.images.length > 8 && [...document.images].every(image => image.naturalWidth > 0)")
