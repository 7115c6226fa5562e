"""Uploads and downloads in real Chromium, where the timing and the server's memory are real."""

import hashlib
import re
import shutil

import pytest
from playwright.sync_api import expect

from r2d2core.model.samples import SAMPLES
from tests.factories import simulated_frame
from tests.pages.conftest import VISITOR
from tests.pages.test_browser import click, settle
from tests.runs.helpers import FORMAT_1

# The server reads a file only when the test lets it, takes every download to be late, and zips only small runs.
HELD = """
import os, sys, time
from r2d2core.base import limits
from r2d2core.cli import main
from r2d2core.tables import reading

read_table = reading.read_table

def held(*arguments):
    while os.path.exists("hold"):
        time.sleep(0.05)
    return read_table(*arguments)

reading.read_table = held
from pages.parts import transfers
transfers.BROWSER_SECONDS = 0
limits.MAX_RUN_BYTES = 1_000_000
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def held_server(start_server):
    server = start_server(program=("-c", HELD))
    yield server
    server.stop()


def uploaded_bytes(page, server):
    metrics = page.request.get(f"{server.url}/_stcore/metrics").text()
    assert "cache_memory_bytes" in metrics
    return sum(map(int, re.findall(r"UploadedFileManager.*} (\d+)", metrics)))


def test_a_second_click_waits_for_the_reading_and_the_upload_is_let_go(held_server, visit):
    page, hold = visit(held_server.url), held_server.folder / "hold"
    expect(page.get_by_text("Or try a sample")).to_be_visible()
    settle(page)
    hold.touch()
    page.locator("input[type=file]").set_input_files(SAMPLES["meuse"].path)
    expect(page.get_by_text("Reading the file")).to_be_visible()
    page.get_by_test_id("stTopNavLink").filter(has_text="Fit").last.click()
    page.wait_for_url("**/fit*")
    hold.unlink()
    expect(page.get_by_role("button", name="Start the fit")).to_be_enabled()

    page.get_by_text("Upload a run that you downloaded").click()
    page.locator("input[type=file]").set_input_files({"name": "a.zip", "mimeType": "application/zip", "buffer": b"no"})
    expect(page.get_by_text("incomplete, damaged or locked")).to_be_visible()
    assert uploaded_bytes(page, held_server) == 0


def test_a_second_file_with_the_same_columns_shows_its_roles(held_server, visit):
    page, content = visit(held_server.url), simulated_frame(20).to_csv(index=False).encode()
    response, shown = page.get_by_role("combobox", name="Response", exact=True), []
    for name in ("first.csv", "second.csv"):
        expect(page.get_by_text("Or try a sample")).to_be_visible()
        settle(page)
        page.locator("input[type=file]").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})
        expect(page.get_by_text("20 rows at")).to_be_visible()
        settle(page)
        shown.append((response.input_value(), page.get_by_test_id("stMultiSelect").first.inner_text()))
        click(page, "Use other data")
    assert shown[0] == shown[1] and "x1" in shown[0][1]


def test_a_download_says_why_it_failed_and_a_late_one_is_offered(held_server, visit):
    run = held_server.folder / "runs/.visitors" / hashlib.sha256(VISITOR.encode()).hexdigest()[:32] / "runs/one"
    shutil.copytree(FORMAT_1, run)
    page = visit(f"{held_server.url}/results?w={VISITOR}")
    page.get_by_role("tab", name="Download").click()
    expect(page.get_by_text("Single files")).to_be_visible()
    settle(page)
    click(page, "summary.csv")
    expect(page.get_by_text("It is ready now.")).to_be_visible()
    settle(page)
    with page.expect_download() as saved:
        click(page, "Save summary.csv")
    assert saved.value.path().read_bytes() == (run / "summary.csv").read_bytes()
    expect(page.get_by_text("It is ready now.")).to_have_count(0)

    settle(page)
    (run / "draws.csv").write_bytes(bytes(1_000_000))
    click(page, "Download the run")
    expect(page.get_by_text("Download its files one by one")).to_be_visible()
