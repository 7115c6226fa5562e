"""The app in real Chromium. `visit` fails any test that reaches beyond this computer, so all of this works offline."""

import json
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import r2d2core
from r2d2core.model.samples import SAMPLES
from r2d2core.runs.run import Run
from tests.factories import simulated_frame

COLOUR_BAR = ".js-plotly-plot .cbtitle"
LABELS = ".js-plotly-plot .ytick"
DOTS = ".js-plotly-plot .scatterlayer .point"


def click(page, name):
    page.get_by_role("button", name=name).first.click()


def use_meuse(page):
    """By its key, since the samples' buttons need not appear in order."""
    click(page.locator(".st-key-sample-meuse"), "Use this sample")


def go(page, title):
    page.get_by_test_id("stTopNavLink").filter(has_text=title).last.click()
    expect(page.get_by_role("heading", name=title, exact=True)).to_be_visible()
    settle(page)


def settle(page):
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")
    expect(page.locator('[data-stale="true"]')).to_have_count(0)


def choose(page, label, option):
    settle(page)
    box = page.get_by_role("combobox", name=label, exact=True)
    box.click()
    box.fill(option)
    page.get_by_role("option", name=option, exact=True).click()
    page.keyboard.press("Escape")


def start_and_hold(page, server):
    """Start a fit and pause its process, so that it is under way for as long as the test needs."""
    before = set(server.folder.rglob("job.json"))
    click(page, "Start the fit")
    deadline = time.monotonic() + 180
    while not (new := set(server.folder.rglob("job.json")) - before):
        assert time.monotonic() < deadline
        page.wait_for_timeout(20)
    (request,) = new
    worker = psutil.Process(json.loads(request.read_bytes())["pid"])
    worker.suspend()
    return Run(request.parents[2]), worker


def test_from_an_upload_to_a_map_and_a_download(server, visit):
    page = visit(server.url)
    page.locator("input[type=file]").set_input_files(SAMPLES["meuse"].path)
    choose(page, "Response", "zinc")
    choose(page, "Transform", "Logarithm")
    expect(page.locator(COLOUR_BAR)).to_have_text(["log(zinc)"])  # A list waits for the old map to go.
    settle(page)
    page.get_by_test_id("stMultiSelect").first.get_by_role("button", name="Clear all").click()
    expect(page.get_by_text("155 rows at 155 sites")).to_be_visible()
    choose(page, "Covariates", "dist")
    settle(page)

    click(page, "Next: state your prior")
    page.get_by_text("(a, b)", exact=True).click()
    shape = page.get_by_role("textbox", name="Towards a high R² (a)")
    shape.fill("4")
    shape.press("Enter")
    expect(page.locator("[data-source=server] [data-figure=low_r2]")).to_have_text("0.47")
    settle(page)
    click(page, "Next: fit the model")
    run, worker = start_and_hold(page, server)
    page.reload()
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    worker.resume()

    click(page, "See the map")
    expect(page.locator(COLOUR_BAR)).to_have_text(["Median θ"])
    expect(page.locator(DOTS)).to_have_count(155)
    page.locator(DOTS).first.hover(force=True)
    expect(page.locator(".js-plotly-plot .hovertext")).to_contain_text("P(θ > 0)")

    go(page, "Results")
    page.get_by_role("tab", name="Summary table").click()
    with page.expect_download() as download:
        click(page, "summary.csv")
    summary = pd.read_csv(download.value.path(), index_col="parameter")
    assert ",".join(summary.columns) == "mean,sd,median,q2.5,q97.5,p_positive,ess_bulk,ess_tail,r_hat"
    assert (run.record.spec.a, run.record.spec.transform, run.record.spec.covariates) == (4, "log", ("dist",))
    assert summary["r_hat"].max() < 1.01
    assert summary.loc["beta[dist]", "q97.5"] < 0  # Zinc comes with the river's floods.
    draws = run.posterior().draws
    assert summary["median"].to_dict() == pytest.approx({name: np.median(draws[name]) for name in draws}, rel=1e-5)


def test_a_sample_reaches_its_map_in_five_clicks_and_a_second_visitor_sees_none_of_it(server, visit):
    page = visit(server.url)
    use_meuse(page)
    for name in ("Next: state your prior", "Next: fit the model", "Start the fit", "See the map"):
        click(page, name)
    expect(page.locator(COLOUR_BAR)).to_have_text(["Median θ"])

    other = visit(f"{server.url}/map")
    expect(other.get_by_text("There is no finished fit yet.")).to_be_visible()
    go(other, "Fit")
    expect(other.get_by_text("There is no data to fit yet.")).to_be_visible()
    expect(other.get_by_text("Past runs")).to_have_count(0)

    new_tab = page.context.new_page()
    new_tab.goto(f"{server.url}/map")
    expect(new_tab.locator(DOTS)).to_have_count(155)


def test_a_deep_link_works_on_a_fresh_server_and_a_fit_outlives_a_restart(start_server, visit):
    server = start_server()
    page = visit(f"{server.url}/fit")
    expect(page.get_by_text("There is no data to fit yet.")).to_be_visible()
    expect(page.get_by_test_id("stSidebarNav")).to_have_count(0)
    go(page, "Data")
    use_meuse(page)
    expect(page.locator(DOTS)).to_have_count(155)
    go(page, "Fit")
    _, worker = start_and_hold(page, server)
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    address = page.url.replace("/fit", "/map")
    page.goto("about:blank")
    server.process.kill()
    server.process.wait()
    worker.resume()
    server.start()
    expect(visit(address).locator(DOTS)).to_have_count(155)


def test_awkward_names_stay_text(server, visit, tmp_path):
    names = {
        "y": "**yield** $t$ :red[ha]",
        "x1": "![a](b.png) <i>_pH_</i>",
        "x2": "%{x} `N` :smile: a->b",
        "group": "[farm](page) <a href='page'>",
    }
    frame = simulated_frame(40, levels=3, lonlat=True).replace({"group": {r"^(.*)$": r"<b>\1</b>"}}, regex=True)
    y, x1, x2, group = names.values()
    model = {"response": y, "coords": ("lon", "lat"), "covariates": (x1, x2), "groups": group, "varying": x1}
    with pytest.warns(UserWarning, match="Not converged"):
        r2d2core.fit(frame.rename(columns=names), **model, chains=2, draws=50, cores=1).save(tmp_path / "run")

    page = visit(f"{server.url}/fit")
    page.get_by_text("Upload a run that you downloaded").click()
    content = Run(tmp_path / "run").zip_bytes()
    page.locator("input[type=file]").set_input_files({"name": "run.zip", "mimeType": "", "buffer": content})
    main = page.get_by_test_id("stMain")

    def shown(*expected, where=main):
        for name in expected:
            expect(where.filter(has_text=name).first).to_be_attached()
        settle(page)
        expect(main.locator("a, img, em, i, .katex, .stMarkdown code")).to_have_count(0)

    expect(page.get_by_text("Past runs")).to_be_visible()
    settle(page)
    assert all(name in main.inner_text().replace("\u2060", "") for name in names.values())
    click(page, "See the results")
    click(page, "Use this run's settings")
    shown(x1, x2, group, where=page.locator(LABELS))
    assert f"variance in {y}" in main.inner_text().replace("\u2060", "")
    page.get_by_role("tab", name="Group effects").click()
    shown("</b>", where=page.locator(LABELS))
    go(page, "Map")
    choose(page, "Show", f"Slope of {x1}")
    shown(x1, where=page.get_by_test_id("stCaptionContainer"))
    go(page, "Data")
    shown(y, where=page.locator(COLOUR_BAR))
