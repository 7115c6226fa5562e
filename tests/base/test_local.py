"""Local worker processes: results in order, and none left behind however the work ends."""

import os
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info

from r2d2core.base.errors import InputError
from r2d2core.base.executor import open_executor
from r2d2core.base.settings import FitSettings

TWO = FitSettings(cores=2)
PARENT = """
import os, time
from r2d2core.base.executor import open_executor
from r2d2core.base.settings import FitSettings

def work(shared, item):
    os.write(1, b"working\\n")
    time.sleep(600)

try:
    with open_executor(FitSettings(cores=2), None) as executor:
        list(executor.map(work, range(4)))
except KeyboardInterrupt:
    raise SystemExit(130)
"""


def still_running(processes, patience=60):
    def running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + patience
    while any(map(running, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return list(filter(running, processes))


def workers():
    return [child for child in psutil.Process().children() if "LokyProcess" in " ".join(child.cmdline())]


def test_tasks_run_elsewhere_in_order_on_one_blas_thread_and_nest_in_place():
    def work(shared, item):
        with open_executor(FitSettings(cores=8, scheduler="never used"), None) as inner:
            nested = set(inner.map(lambda *_: os.getpid(), range(3)))
        return shared[item], os.getpid(), nested, {pool["num_threads"] for pool in threadpool_info()}

    with open_executor(TWO, np.arange(6) * 10) as executor:
        values, pids, nested, threads = zip(*executor.map(work, range(6)), strict=True)
        started = workers()
    assert values == (0, 10, 20, 30, 40, 50)
    assert set(pids) <= {worker.pid for worker in started}
    assert list(nested) == [{pid} for pid in pids]
    assert set().union(*threads) <= {1}
    assert not still_running(started, patience=0)


def test_a_worker_that_grows_is_kept():
    def grow(shared, item):
        if item >= 0:
            shared.append(np.ones(45_000_000) if not shared else None)
        time.sleep(0.6)
        return os.getpid()

    with warnings.catch_warnings(record=True) as caught, open_executor(TWO, []) as executor:
        warnings.simplefilter("always")
        pids = set(executor.map(grow, [-1] * 4 + [0] * 8))
    assert len(pids) <= 2
    assert not [warning for warning in caught if "worker" in str(warning.message)]


def test_a_killed_worker_is_explained_and_the_other_ends():
    with pytest.raises(InputError, match="stopped from outside"), open_executor(TWO, None) as executor:
        results = executor.map(lambda _, seconds: time.sleep(seconds), [0, 600, 600])
        next(results)
        started = workers()
        started[0].kill()
        next(results)
    assert len(started) == 2
    assert not still_running(started)


def test_an_error_in_a_task_arrives_as_it_is_and_ends_the_others():
    def work(_, seconds):
        if seconds is None:
            raise InputError("Bad input.")
        time.sleep(seconds)

    with pytest.raises(InputError, match="^Bad input.$"), open_executor(TWO, None) as executor:
        results = executor.map(work, [0, None, 600])
        next(results)
        started = workers()
        next(results)
    assert started
    assert not still_running(started)


@pytest.fixture
def parent():
    process = subprocess.Popen(
        [sys.executable, "-c", PARENT],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    with process:
        yield process
        process.kill()


def test_workers_end_when_their_parent_is_killed(parent):
    assert [parent.stdout.readline() for _ in range(2)] == ["working\n"] * 2
    family = psutil.Process(parent.pid).children(recursive=True)
    parent.kill()
    assert len(family) >= 2
    assert not still_running(family)


@pytest.mark.parametrize("moment", ["starting", "working"])
def test_ctrl_c_ends_everything_without_a_traceback(parent, moment):
    if moment == "working":
        assert [parent.stdout.readline() for _ in range(2)] == ["working\n"] * 2
    watched = psutil.Process(parent.pid)
    while sum("LokyProcess" in " ".join(child.cmdline()) for child in watched.children()) < 2:
        time.sleep(0.02)
    time.sleep(0.1)
    family = watched.children(recursive=True)
    os.killpg(parent.pid, signal.SIGINT)
    assert "Traceback" not in parent.communicate(timeout=60)[1]
    assert parent.returncode == 130
    assert not still_running(family)
