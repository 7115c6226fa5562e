"""The Fit page, without a browser but with real workers."""

import json
import time

import psutil
import pytest

from pages.parts.open_run import open_run
from r2d2core.base.executor import available_cores
from r2d2core.base.settings import FitSettings
from tests.factories import simulated_frame
from tests.pages.reading import show, upload, words


@pytest.fixture
def page(app, workspace):
    """Ready to start a fit that will not end by itself during a test."""
    workspace.use_sample("meuse")
    workspace.settings.update(chains=1, draws=200_000, thin=1000)
    return show(app, "fit")


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_without_data_the_page_points_to_it(app):
    assert "no data" in words(show(app, "fit").info)


def test_the_page_names_the_construction(page, workspace):
    assert "by the published construction" in words(page.caption)
    workspace.spec.update(construction="exact")
    assert "by the exact construction" in words(page.run().caption)


def test_a_double_click_starts_one_fit_which_can_be_cancelled(page, workspace):
    page.number_input("FitSettings-seed").set_value(7)
    start = page.text_input("run-name").input("first try").root.button("start")
    start.click().run()
    start.click().root.run()  # The second click was made on the page as it stood before the first.
    (run,) = workspace.runs.runs()
    assert (run.name, run.record.settings.seed) == ("first try", 7)
    assert show(page, "fit").button("start").disabled
    page.button(f"cancel-{run.id}").click().run()
    assert run.status().state == "cancelled"
    assert "Cancelled" in words(page.info)


def test_a_killed_fit_shows_its_reason_and_restarts(page, workspace):
    page.button("start").click().run()
    (run,) = workspace.runs.runs()
    psutil.Process(run.job("fit").worker.pid).kill()
    wait_for(lambda: not run.status().active)
    assert "killed" in words(page.run().error)
    assert "killed" in words(show(page, "results").warning)
    show(page, "fit").button("restart-latest").click().run()
    assert run.status().active


def test_a_fit_beyond_the_cores_says_that_it_waits(page, workspace):
    workspace.settings.update(chains=min(available_cores(FitSettings()), 64))
    page.run().button("start").click().run()
    (first,) = workspace.runs.runs()
    psutil.Process(first.job("fit").worker.pid).suspend()
    page.number_input("FitSettings-seed").set_value(2).run()
    page.button("start").click().run()
    wait_for(lambda: any(run.status().ahead for run in workspace.runs.runs()))
    assert any("Waiting for free cores" in bar.proto.text for bar in page.run().get("progress"))


def test_damaged_and_newer_runs_are_explained_beside_a_sound_one(app, workspace, add_run):
    add_run("sound")
    (add_run("damaged").folder / "run.json").write_text("{")
    record = add_run("newer").folder / "run.json"
    record.write_text(json.dumps(json.loads(record.read_bytes()) | {"format": 99}))
    listed = words(show(app, "fit").caption)
    assert "is damaged" in listed and "newer release" in listed
    assert [button.key for button in app.button if button.label == "Open"] == ["open-sound"]
    app.button("delete-damaged").click().run()
    assert {run.id for run in workspace.runs.runs()} == {"sound", "newer"}


def test_a_past_run_is_renamed_and_reopened(app, add_run):
    run, _ = add_run("first"), add_run("second")
    show(app, "fit").text_input("name-first").input("The one for the paper").run()
    assert run.name == "The one for the paper"
    app.button("open-first").click().run()
    assert (app.title[0].value, app.selectbox("open-run").value) == ("Results", "first")


def test_a_downloaded_run_is_uploaded_again(app, workspace, add_run):
    run = add_run("kept")
    content = run.zip_bytes()
    run.delete()
    upload(show(app, "fit"), "not-a-run.zip", b"hello")
    assert app.error and not workspace.runs.runs()
    upload(app, "kept.zip", content)
    assert show(app, "results").selectbox("open-run").options[0].startswith("kept")


def test_a_long_fit_is_forecast_and_a_short_one_is_not(page, workspace):
    workspace.settings.reset("chains", "draws", "thin")
    assert not page.run().info
    workspace.use_file(
        "many.csv",
        simulated_frame(60)
        .sample(30_000, replace=True, random_state=0)
        .assign(east=range(30_000))
        .to_csv(index=False)
        .encode(),
    )
    workspace.spec.update(response="y", coords=["east", "north"], covariates=["x1"])
    assert "memory" in words(page.run().info)


def test_a_shared_server_takes_no_scheduler_address_from_visitors(page, monkeypatch):
    for shared in ("", "1"):
        monkeypatch.setenv("R2D2_SHARED", shared)
        assert ("FitSettings-scheduler" in [box.key for box in page.run().text_input]) == (not shared)


def test_the_way_on_is_not_offered_for_a_run_of_other_data(app, workspace, add_run):
    workspace.use_run(run := add_run())
    open_run(workspace, run)
    assert "See the map" in [button.label for button in show(app, "fit").button]
    workspace.use_sample("meuse")
    assert [button.label for button in app.run().button if button.label.startswith(("S", "F"))] == ["Start the fit"]
