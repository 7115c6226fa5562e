"""What the tests of runs, commands and packaging share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

from r2d2core.base.settings import FitSettings

ROOT = Path(__file__).parents[2]
FORMAT_1 = Path(__file__).with_name("format-1")
QUICK = FitSettings(chains=2, draws=20, warmup=20, cores=1)
ENDLESS = FitSettings(chains=2, draws=200_000, thin=1000, warmup=20, cores=1)
QUICK_FLAGS = ["--chains", "2", "--draws", "20", "--warmup", "20", "--cores", "1"]
QUICK_OPTIONS = QUICK.model_dump(exclude_defaults=True)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def settled(run_or_job):
    wait_until(lambda: not run_or_job.status().active)
    return run_or_job.status()


def family(pid):
    process = psutil.Process(pid)
    return [process, *process.children(recursive=True)]


def living(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(lives, processes))


def run_python(*arguments, cwd=ROOT, env=None, **options):
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | (env or {})
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=300, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}
