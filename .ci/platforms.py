"""Check that the pins have wheels on each platform that the README names: `python .ci/platforms.py`.

It needs uv on the PATH and a connection, and installs nothing. It also fails if a platform that is listed as out has
gained its wheels, or if a package is needed that has no pin.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = ("3.11", "3.12", "3.13")
# The name, uv's name for it, the version of macOS, and whether it is supported.
PLATFORMS = (
    ("Linux on x86-64", "x86_64-manylinux_2_28", "", True),
    ("Linux on Arm", "aarch64-manylinux_2_28", "", True),
    ("Windows on x86-64", "x86_64-pc-windows-msvc", "", True),
    ("macOS 14 on Arm", "aarch64-apple-darwin", "14.0", True),
    ("macOS 13 on Intel", "x86_64-apple-darwin", "13.0", True),
    ("macOS 13 on Arm", "aarch64-apple-darwin", "13.0", False),
    ("macOS 12 on Intel", "x86_64-apple-darwin", "12.0", False),
    ("Windows on Arm", "aarch64-pc-windows-msvc", "", False),
)


def main() -> int:
    if not shutil.which("uv"):
        sys.exit("This check needs uv. Install it with `pip install uv`.")
    surprises = 0
    for name, target, macos, supported in PLATFORMS:
        for python in PYTHONS:
            problem = obstacle(target, macos, python)
            expected = supported == (problem is None)
            surprises += not expected
            print(f"{'' if expected else 'UNEXPECTED: '}{name}, Python {python}: {problem or 'wheels for all'}")
    return int(surprises > 0)


def obstacle(target: str, macos: str, python: str) -> str | None:
    command = ["uv", "pip", "compile", "pyproject.toml", "--extra=dev", "--constraint=constraints.txt"]
    command += ["--only-binary=:all:", f"--python-platform={target}", f"--python-version={python}"]
    command += [f"--python={sys.executable}", "--no-header", "--no-annotate", "--color=never"]
    environment = os.environ | ({"MACOSX_DEPLOYMENT_TARGET": macos} if macos else {})
    process = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, encoding="utf-8")
    if process.returncode:
        missing = re.search(r"(\S+) has no (usable )?wheels", " ".join(process.stderr.split()))
        if missing is None:
            sys.exit(process.stderr)
        return f"no wheel of {missing[1]}"
    pins = set((ROOT / "constraints.txt").read_text(encoding="utf-8").split())
    loose = [line for line in process.stdout.split() if line not in pins and not line.startswith("pip==")]
    return f"no pin for {', '.join(loose)}" if loose else None


if __name__ == "__main__":
    sys.exit(main())
