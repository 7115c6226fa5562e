"""Set Spatial R2D2 up in .venv, if that has not been done, and run it. It needs nothing but Python.

python run.py app      open the app in your browser
python run.py test     run the tests; further arguments go to pytest
python run.py lint     run ruff, mypy and import-linter
python run.py fit ...  or any other r2d2 command
"""

# This keeps the file readable by an old Python, which must get as far as being told that it is too old.
from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
OLDEST, NEWEST_PINNED = (3, 11), (3, 13)
BROWSERS = ("chromium", "chromium-browser", "google-chrome")


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    if sys.version_info < OLDEST:
        sys.exit("Spatial R2D2 needs Python 3.11 or newer. Install one from python.org, and run this again with it.")
    task, rest = arguments[0], arguments[1:]
    python = prepare(for_development=task in ("test", "lint"))
    if task == "lint":
        checks = (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"])
        commands = [[python, "-m", *check] for check in checks] + [[str(Path(python).with_name("lint-imports"))]]
        return max(subprocess.call(command, cwd=ROOT) for command in commands)
    if task == "test":
        get_browser(python)
        os.chdir(ROOT)
        # The tests run side by side, so their linear algebra should not.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        return hand_over([python, "-m", "pytest", "-n", str(min(os.cpu_count() or 1, 4)), "--dist", "worksteal", *rest])
    return hand_over([python, "-m", "r2d2core", task, *rest])


def prepare(*, for_development: bool) -> str:
    """The environment's Python. Packages are installed again only when the lists of them change."""
    python = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    lists = (ROOT / "pyproject.toml").read_bytes() + (ROOT / "constraints.txt").read_bytes()
    version = hashlib.sha256(lists + os.fsencode(ROOT)).hexdigest()[:16]
    basic, full = ENVIRONMENT / f"installed-{version}", ENVIRONMENT / f"installed-{version}-dev"
    if python.exists() and (full.exists() or basic.exists() and not for_development):
        return str(python)

    print("Installing into .venv. This takes a few minutes, once.", flush=True)
    if not python.exists() or subprocess.run([python, "-m", "pip", "--version"], capture_output=True).returncode:
        require(
            [sys.executable, "-m", "venv", str(ENVIRONMENT)],
            "The virtual environment could not be made. On Debian and Ubuntu, install python3-venv first.",
        )
    for stamp in ENVIRONMENT.glob("installed-*"):
        stamp.unlink()
    pins = ["--constraint", "constraints.txt"] if sys.version_info[:2] <= NEWEST_PINNED else []
    project = ".[dev]" if for_development else "."
    require(
        [str(python), "-m", "pip", "install", "--disable-pip-version-check", *pins, "--editable", project],
        "The packages could not be installed. Check your connection, the messages above and the README's list of "
        "platforms, and run this again.",
    )
    (full if for_development else basic).touch()
    return str(python)


def get_browser(python: str) -> None:
    """Without one the other tests still run, and the last lines of their output say what was skipped."""
    if os.environ.get("R2D2_CHROMIUM") or any(map(shutil.which, BROWSERS)):
        return
    if subprocess.call([python, "-m", "playwright", "install", "chromium"], cwd=ROOT):
        print("There is no Chromium here, and Playwright could not fetch one. Going on without it.", flush=True)


def require(command: list[str], remedy: str) -> None:
    if subprocess.call(command, cwd=ROOT):
        sys.exit(remedy)


def hand_over(command: list[str]) -> int:
    """Become the command where the system can, so that signals reach it."""
    if os.name != "nt":
        os.execv(command[0], command)
    return subprocess.call(command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
