"""Retake the pictures of the app, by following the tutorials in Chromium: `python -m docs.images.take`."""

import io
import os
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page, expect, sync_playwright

from tests.pages.conftest import PATIENCE, Server
from tests.pages.test_browser import choose, click, go, settle

FOLDER = Path(__file__).parent
WIDTH, HEIGHT = 1280, 760
PLOT = ".js-plotly-plot"


def take(page: Page, name: str, height: int = HEIGHT, figure: str = PLOT) -> None:
    """A palette of 256 colours makes the file about a third of the size."""
    expect(page.locator(figure).first).to_be_visible()
    page.set_viewport_size({"width": WIDTH, "height": height})
    page.mouse.move(0, 0)
    settle(page)
    page.wait_for_timeout(2500)  # Plotly draws after the script has ended, and gives no signal.
    expect(page.get_by_test_id("stException")).to_have_count(0)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE).save(
        FOLDER / f"{name}.png", optimize=True
    )
    print(f"{name}.png", flush=True)


def open_sample(browser: Browser, server: Server, sample: str) -> Page:
    page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
    page.set_default_timeout(PATIENCE * 1000)
    page.goto(server.url)
    page.locator(f".st-key-sample-{sample}").get_by_role("button", name="Use this sample").click()
    return page


def state_belief(page: Page, low: float, high: float) -> None:
    for label, value in (("Lower end of R²", low), ("Upper end of R²", high)):
        box = page.get_by_role("textbox", name=label)
        box.fill(str(value))
        box.press("Enter")
    expect(page.locator("[data-source=server] .headline").first).to_contain_text(f"{low:.2f} to {high:.2f}")


def tutorial(page: Page) -> None:
    take(page, "data")
    click(page, "Next: state your prior")
    state_belief(page, 0.4, 0.9)
    take(page, "prior", height=620, figure=".figures svg")
    for name in ("Next: fit the model with the exact prior", "Start the fit", "See the results"):
        click(page, name)
    expect(page.get_by_role("tab", name="Findings")).to_be_visible()
    take(page, "results")
    go(page, "Checks")
    click(page, "Run the checks")
    take(page, "checks", height=880)
    go(page, "Predict")
    threshold = page.get_by_role("spinbutton", name="Threshold")
    threshold.fill("500")
    threshold.press("Enter")
    settle(page)
    page.locator(".st-key-start-prediction").get_by_role("button").click()
    take(page, "predict", height=820)


def reef_map(page: Page) -> None:
    for name in ("Next: state your prior", "Next: fit the model", "Start the fit", "See the map"):
        click(page, name)
    expect(page.get_by_role("heading", name="Map", exact=True)).to_be_visible()
    take(page, "app")


def index(page: Page) -> None:
    for name in ("Next: state your prior", "Next: fit the model", "Start the fit", "See the results"):
        click(page, name)
    expect(page.get_by_role("tab", name="Findings")).to_be_visible()
    settle(page)
    go(page, "Areas")
    page.get_by_text("Example polygons").click()
    choose(page, "Unit of area", "Hectares")
    settle(page)
    click(page, "Add up")
    take(page, "areas", height=830)
    page.get_by_role("tab", name="Where to sample next").click()
    page.get_by_text("The total", exact=True).click()
    settle(page)
    click(page, "Propose")
    expect(page.get_by_text("new sites would cut")).to_be_visible()
    take(page, "propose", height=810)


def main() -> None:
    expect.set_options(timeout=PATIENCE * 1000)
    chromium = os.environ.get("R2D2_CHROMIUM") or shutil.which("chromium")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        server = Server(Path(folder))
        try:
            tutorial(open_sample(browser, server, "meuse"))
            reef_map(open_sample(browser, server, "reef"))
            index(open_sample(browser, server, "forage"))
        finally:
            server.stop()


if __name__ == "__main__":
    main()
