"""run.py decides what to install, and the lists that it installs from agree with the code."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from playwright.sync_api import Error

import run
from tests.conftest import NO_BROWSER
from tests.pages.conftest import launch_chromium
from tests.runs.helpers import ROOT, run_python

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """What run.py would execute in a fresh clone."""
    issued = []

    def call(command, cwd=None):
        issued.append(" ".join(command[2:]))
        if command[2] == "venv":
            for python in (run.ENVIRONMENT / "bin/python", run.ENVIRONMENT / "Scripts/python.exe"):
                python.parent.mkdir(parents=True, exist_ok=True)
                python.touch()
        return 0

    for name in ("pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {name: value for name, value in os.environ.items() if name != "R2D2_CHROMIUM"})
    monkeypatch.setattr(run, "ROOT", tmp_path)
    monkeypatch.setattr(run, "ENVIRONMENT", tmp_path / ".venv")
    monkeypatch.setattr(run, "hand_over", call)
    monkeypatch.setattr(subprocess, "call", call)
    monkeypatch.setattr(subprocess, "run", lambda command, **_: subprocess.CompletedProcess(command, 0))

    def commands(*arguments):
        issued.clear()
        assert run.main(list(arguments)) == 0
        return list(issued)

    return commands


def programs(commands):
    return [command.split()[0] for command in commands]


def test_packages_are_installed_once_and_again_when_their_list_changes(commands, tmp_path):
    assert programs(commands("app")) == ["venv", "pip", "r2d2core"]
    assert commands("app", "--port", "9000") == ["r2d2core app --port 9000"]
    (tmp_path / "constraints.txt").write_text("")
    assert programs(commands("app")) == ["pip", "r2d2core"]


def test_the_tests_get_their_tools_and_a_browser_only_if_there_is_none(commands, monkeypatch):
    commands("app")
    monkeypatch.setattr(shutil, "which", lambda name: None)
    first = commands("test")
    assert programs(first) == ["pip", "playwright", "pytest"] and first[0].endswith(".[dev]")
    monkeypatch.setattr(shutil, "which", lambda name: name)
    assert programs(commands("test")) == ["pytest"] and programs(commands("app")) == ["r2d2core"]


def test_the_tests_run_even_if_no_browser_can_be_fetched(commands, monkeypatch):
    call = subprocess.call
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.setattr(subprocess, "call", lambda command, cwd: call(command) or "playwright" in command)
    assert programs(commands("test"))[-2:] == ["playwright", "pytest"]


def test_a_missing_browser_skips_a_test_unless_it_is_required_as_in_ci(monkeypatch):
    def launch(**options):
        raise Error("Executable doesn't exist")

    playwright = SimpleNamespace(chromium=SimpleNamespace(launch=launch))
    for variable in ("R2D2_CHROMIUM", "R2D2_REQUIRE_BROWSER"):
        monkeypatch.delenv(variable, raising=False)
    with pytest.raises(pytest.skip.Exception, match=NO_BROWSER):
        launch_chromium(playwright)
    monkeypatch.setenv("R2D2_REQUIRE_BROWSER", "1")
    with pytest.raises((Error, pytest.skip.Exception)) as raised:
        launch_chromium(playwright)
    assert raised.type is Error
    assert "R2D2_REQUIRE_BROWSER=1 python3 run.py test" in (ROOT / ".ci" / "run").read_text()


def test_the_last_lines_say_that_browser_tests_were_skipped(tmp_path):
    (tmp_path / "test_page.py").write_text(f"import pytest\ndef test_page(): pytest.skip({NO_BROWSER!r})\n")
    process = run_python("-m", "pytest", "-p", "tests.conftest", "--rootdir", tmp_path, tmp_path)
    after_the_last_line = process.stdout.split("1 skipped")[1]
    assert process.returncode == 0 and "BROWSER TESTS SKIPPED: 1" in after_the_last_line
    assert "test_page.py" in after_the_last_line and "playwright install" in after_the_last_line


def test_a_failed_installation_is_explained_and_tried_again(commands, monkeypatch):
    with monkeypatch.context() as offline:
        call = subprocess.call
        offline.setattr(subprocess, "call", lambda command, cwd: call(command) or "pip" in command)
        with pytest.raises(SystemExit, match="could not be installed"):
            commands("app")
    assert programs(commands("app")) == ["pip", "r2d2core"]


def test_every_dependency_is_pinned_to_a_version_that_it_allows():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    pins = [re.fullmatch(r"([\w-]+)==([\w.]+)( ; .*)?", line).group(1, 2) for line in lines]
    extras = PROJECT["optional-dependencies"]
    for needed in map(Requirement, PROJECT["dependencies"] + extras["dev"] + extras["dask"]):
        allowed = {version in needed.specifier for name, version in pins if name == needed.name}
        assert needed.name in (PROJECT["name"], "pip") or allowed == {True}, needed


def imports_in(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.split(".")[0]


def test_every_import_is_a_declared_dependency_and_the_core_never_imports_streamlit():
    core, app = (
        {name for path in (ROOT / top).rglob("*.py") for name in imports_in(path)} for top in ("r2d2core", "pages")
    )
    assert not core & {"streamlit", "pages"}
    declared = {Requirement(line).name for line in PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"]}
    owners = packages_distributions()
    for module in (core | app) - set(sys.stdlib_module_names) - {"r2d2core", "pages"}:
        assert declared & set(map(canonicalize_name, owners[module])), f"Declare {module} in pyproject.toml"
