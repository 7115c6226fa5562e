"""The Prior page's panel in Chromium: what it works out during a drag, against what the server then answers."""

import json

import pytest
from playwright.sync_api import expect

from tests.pages.test_browser import click, settle

SIMULATED = 0.06
"""Each side takes W's quantiles from 100,000 draws. With log W's sd under 1.4, a 5% point has a standard error under
0.9% on each, so this is 4.5 standard errors of their difference, and the rounding."""
ROUNDED = 0.011
"""One in the third digit, for figures that both sides have in closed form."""
PRIORS = {
    "published": {"a": 3, "b": 4},
    "exact": {"a": 3, "b": 4, "construction": "exact"},
    "Kumaraswamy": {"a": 2, "b": 5, "construction": "exact", "r2_distribution": "kumaraswamy"},
    "pool": {"belief": {"One": [3, 4], "Other": [12, 6]}, "belief_weight": {"Other": 2}},
}


def at_rest(page):
    expect(page.locator("[data-source=server]")).to_be_visible()
    settle(page)


def figures(page):
    return dict(page.locator("[data-figure]").evaluate_all("all => all.map(e => [e.dataset.figure, e.textContent])"))


def curves(page):
    return page.locator(".figures svg").evaluate_all("all => all.map(plot => plot.innerHTML)")


def hold(page, label, place):
    """Drags a handle to a fraction of its track, and does not let go."""
    handle = page.get_by_role("slider", name=label)
    handle.hover()
    track = handle.locator("..").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + place * track["width"], track["y"])
    expect(page.locator("[data-source=browser]")).to_be_visible()


def assert_agreement(page, tolerances, case):
    """Of the browser's figures for an upper end of 0.55 with the server's."""
    before, drawn = figures(page), curves(page)
    hold(page, "Upper end of R²", 0.55)
    live = figures(page)
    assert live["median_w"] != before["median_w"] and all(a != b for a, b in zip(drawn, curves(page), strict=True))
    page.mouse.up()
    at_rest(page)
    server = figures(page)
    assert abs(int(live["inside"][:-1]) - int(server["inside"][:-1])) <= 2, case
    assert [live[end] for end in ("low_r2", "high_r2")] == [server[end] for end in ("low_r2", "high_r2")], case
    for name, tolerance in tolerances.items():
        assert float(live[name]) == pytest.approx(float(server[name]), rel=tolerance), (case, name)


def test_the_browsers_figures_agree_with_the_servers(server, visit):
    page = visit(f"{server.url}/prior")
    at_rest(page)
    page.get_by_role("tab", name="Record").click()
    tolerances = dict.fromkeys(("median_w", "low_w", "high_w"), SIMULATED) | dict.fromkeys(("mean_w", "var_w"), ROUNDED)
    for case, prior in PRIORS.items():
        settle(page)
        before = figures(page)["median_w"]
        record = {"name": "prior.json", "mimeType": "application/json", "buffer": json.dumps(prior).encode()}
        page.locator("input[type=file]").set_input_files(record)
        expect(page.locator("[data-figure=median_w]")).not_to_have_text(before)
        at_rest(page)
        assert_agreement(page, tolerances, case)


def test_for_counts_the_browsers_match_is_close_to_the_servers(server, visit):
    page = visit(server.url)
    click(page.locator(".st-key-sample-nc-sids"), "Use this sample")
    click(page, "Next: state your prior")
    at_rest(page)
    # Nothing here is random. The browser matches on a coarser table, and docs/prior-page.md promises 5% here.
    assert_agreement(page, dict.fromkeys(("median_w", "low_w", "high_w", "mean_w"), 0.05), "counts")


def test_one_screen_the_keyboard_a_refusal_and_a_phone(server, visit):
    page = visit(f"{server.url}/prior")
    at_rest(page)
    upper, plots = page.get_by_role("slider", name="Upper end of R²"), page.locator(".figures svg")
    for part in (upper, *plots.all(), *page.locator("[data-figure]").all(), page.get_by_role("tablist")):
        expect(part).to_be_in_viewport(ratio=1)
    expect(page.get_by_text("An upper end of 0.94 would make the mean finite, and 0.80 both")).to_be_visible()

    for key in ("PageDown", *["ArrowLeft"] * 5):
        upper.press(key)
    expect(page.locator("[data-source=server] [data-figure=high_r2]")).to_have_text("0.80")
    expect(upper).to_be_focused()
    assert figures(page)["var_w"] != "infinite"
    page.get_by_role("textbox", name="Lower end of R²").fill("0.9")
    page.keyboard.press("Enter")
    expect(page.locator(".controls").get_by_role("alert")).to_contain_text("two rising numbers")
    assert figures(page)["low_r2"] == "0.05"

    page.get_by_text("Roulette", exact=True).click()
    for low, chips in ((2, 2), (3, 4), (4, 1)):
        for _ in range(chips):
            page.get_by_role("spinbutton", name=f"Chips on R² from 0.{low} to").press("ArrowUp")
    expect(page.get_by_text("meets each stated chance")).to_be_visible()
    with page.expect_download() as download:
        click(page, "Download the table")
    assert download.value.path().read_text(encoding="utf-8-sig").startswith("rho,alpha,beta,mean_w,var_w")

    page.set_viewport_size({"width": 390, "height": 844})
    expect(page.locator(".figures.stacked")).to_be_visible()
    assert plots.last.bounding_box()["y"] < page.locator(".roulette").bounding_box()["y"]
    assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth <= main.clientWidth")
