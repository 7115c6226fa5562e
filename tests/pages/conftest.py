"""The app without a browser (`app`, `workspace`), and in real Chromium against a real server (`server`, `visit`)."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import Error, expect, sync_playwright
from streamlit.components.v2.component_manager import BidiComponentManager
from streamlit.testing.v1 import AppTest

import r2d2core
from pages.parts.workspace import Workspace
from run import BROWSERS
from tests.conftest import NO_BROWSER
from tests.factories import simulated_frame

ROOT = Path(__file__).parents[2]
VISITOR = "0123456789abcdef" * 2
PATIENCE = 180
"""Seconds. Nothing is timed here; this only ends a test that hangs."""


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.setenv("R2D2_RUNS", str(tmp_path / "runs"))
    workspace = Workspace(VISITOR)
    yield workspace
    for run in workspace.runs.runs():
        if run.status().active:
            run.cancel()


@pytest.fixture
def app(workspace, monkeypatch):
    """On the Data page. Streamlit replaces `__main__`, which processes started by later tests would then import."""
    main = sys.modules["__main__"]
    # The app has no custom components, and the search for them through every installed package would cost the most.
    monkeypatch.setattr(BidiComponentManager, "discover_and_register_components", lambda *_, **__: None)
    app = AppTest.from_file(ROOT / "app.py", default_timeout=PATIENCE)
    app.session_state["visitor"] = VISITOR
    yield app.run()
    sys.modules["__main__"] = main


@pytest.fixture(scope="session")
def saved_run(tmp_path_factory):
    """The folder of a short fit to simulated lon/lat data, with a group and a varying slope."""
    folder = tmp_path_factory.mktemp("saved") / "run"
    model = {"response": "y", "coords": ("lon", "lat"), "covariates": ("x1", "x2"), "groups": "group", "varying": "x1"}
    with pytest.warns(UserWarning, match="Not converged"):
        r2d2core.fit(simulated_frame(40, levels=4, lonlat=True), **model, chains=2, draws=50, cores=1).save(folder)
    return folder


@pytest.fixture
def add_run(workspace, saved_run):
    """Puts a copy of the saved run among the visitor's runs."""

    def add_run(name="first"):
        shutil.copytree(saved_run, workspace.runs.folder / name)
        run = workspace.runs.get(name)
        run.rename(name)
        return run

    return add_run


class Server:
    """`r2d2 app` on a free loopback port, keeping its visitors apart. `program` is how Python is told to run it."""

    def __init__(self, folder, program=("-m", "r2d2core")):
        self.program = program
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.folder, self.url = folder, f"http://127.0.0.1:{self.port}"
        self.start()

    def start(self):
        options = ["--port", str(self.port), "--runs", str(self.folder / "runs"), "--no-browser", "--shared"]
        log = self.folder / "server.log"
        with log.open("ab") as output:
            command = [sys.executable, *self.program, "app", *options]
            self.process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, cwd=self.folder)
        direct, deadline = urllib.request.build_opener(urllib.request.ProxyHandler({})), time.monotonic() + PATIENCE
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), direct.open(f"{self.url}/_stcore/health", timeout=5):
                return
            time.sleep(0.1)
        self.stop()
        pytest.fail(f"The server did not start:\n{log.read_text()}")

    def stop(self):
        """Ends the server and the fits that it started."""
        with suppress(psutil.NoSuchProcess):
            for process in [*self.process.children(recursive=True), self.process]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        self.process.wait()


@pytest.fixture(scope="session")
def start_server(tmp_path_factory):
    with ExitStack() as stack:

        def start(**options):
            server = Server(tmp_path_factory.mktemp("server"), **options)
            stack.callback(server.stop)
            return server

        yield start


@pytest.fixture(scope="session")
def server(start_server):
    return start_server()


def launch_chromium(playwright):
    """The one on PATH, or else Playwright's own. With neither the test is skipped, unless a browser was asked for."""
    found = os.environ.get("R2D2_CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    try:
        return playwright.chromium.launch(executable_path=found, args=["--disable-gpu", "--disable-quic"])
    except Error as error:
        if os.environ.get("R2D2_REQUIRE_BROWSER") or os.environ.get("R2D2_CHROMIUM"):
            raise
        pytest.skip(f"{NO_BROWSER}: {error.message.splitlines()[0]}")


@pytest.fixture(scope="module")
def chromium():
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium):
    """Opens an address as a new visitor. A request that would leave this computer is stopped, and fails the test."""
    pages, outside = [], []

    def is_outside(url):
        return urlsplit(url).scheme not in ("blob", "data") and urlsplit(url).hostname != "127.0.0.1"

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    def visit(url):
        context = chromium.new_context(viewport={"width": 1366, "height": 768})
        context.set_default_timeout(PATIENCE * 1000)
        context.route(is_outside, refuse)
        pages.append(page := context.new_page())
        page.on("websocket", lambda connection: is_outside(connection.url) and outside.append(connection.url))
        page.goto(url)
        return page

    yield visit
    exceptions = [text for page in pages for text in page.get_by_test_id("stException").all_inner_texts()]
    for page in pages:
        page.context.close()
    assert outside == []
    assert exceptions == []
