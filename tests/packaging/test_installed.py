"""The project as a user installs it: built from a git URL into a wheel, and run far from the checkout.

The new environment borrows the dependencies of this one, so nothing is downloaded.
"""

import http.client
import shutil
import site
import subprocess
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from r2d2core.model.samples import SAMPLES
from tests.cli.serving import free_port, serving
from tests.runs.helpers import QUICK_FLAGS, ROOT, run_python

SOURCES = ("r2d2core", "pages", "sample_data", ".streamlit", "app.py", "pyproject.toml", "README.md", "LICENSE")
OFFLINE = ("--no-deps", "--no-index", "--no-cache-dir", "--disable-pip-version-check")


@pytest.fixture(scope="module", autouse=True)
def no_python_path():
    """A developer's PYTHONPATH could put the checkout in front of the installed package."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        yield


def succeed(*command, cwd):
    process = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=600)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    repository, wheels = tmp_path_factory.mktemp("repository"), tmp_path_factory.mktemp("wheels")
    for name in (*SOURCES, ".gitignore"):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, repository / name)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        succeed("git", *step, cwd=repository)
    built = run_python("-m", "pip", "wheel", *OFFLINE, "--no-build-isolation", f"git+{repository.as_uri()}", cwd=wheels)
    assert built.returncode == 0, built.stderr
    return next(wheels.glob("*.whl"))


@pytest.fixture(scope="module")
def r2d2(wheel, tmp_path_factory):
    """The installed command. A .pth file adds our packages but not their own .pth files, so not the checkout."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=sysconfig.get_platform()[:3] != "win")
    paths = sysconfig.get_paths("venv", vars={"base": folder, "platbase": folder})
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python = shutil.which("python", path=paths["scripts"])
    succeed(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", "--no-compile", wheel, cwd=folder)
    assert str(ROOT) not in succeed(python, "-c", "import sys; print(*sys.path, sep='\\n')", cwd=folder).splitlines()
    return shutil.which("r2d2", path=paths["scripts"])


def test_the_wheel_adds_one_package_and_carries_the_app_and_the_samples(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"r2d2core"}
    pages = (path for path in (ROOT / "pages").rglob("*.*") if "__pycache__" not in path.parts)
    app = {"app.py", ".streamlit/config.toml", *(path.relative_to(ROOT).as_posix() for path in pages)}
    samples = {"README.md", *(sample.path.name for sample in SAMPLES.values())}
    assert {f"r2d2core/webapp/{name}" for name in app} | {f"r2d2core/sample_data/{name}" for name in samples} <= names
    assert any(name.endswith(".json.gz") for name in names) and "r2d2core/py.typed" in names


def test_the_installed_command_fits_a_sample_as_it_suggests(r2d2, tmp_path):
    suggestion = succeed(r2d2, "sample", "meuse", cwd=tmp_path).split("Try: r2d2 ")[1].split()
    assert "beta[dist]" in succeed(r2d2, *suggestion, *QUICK_FLAGS, cwd=tmp_path)
    assert (tmp_path / "meuse-run" / "summary.csv").exists()


def test_the_installed_app_runs_its_first_page(r2d2, tmp_path):
    port, check = free_port(), {"STREAMLIT_SERVER_SCRIPT_HEALTH_CHECK_ENABLED": "true"}
    with serving([r2d2, "app", "--port", port, "--no-browser"], port, tmp_path, env=check):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=300)
        connection.request("GET", "/_stcore/script-health-check")
        answer = connection.getresponse().read()
        connection.close()
    log = (tmp_path / "server.log").read_text()
    assert answer == b"ok" and "Traceback" not in log and "usage statistics" not in log, log
