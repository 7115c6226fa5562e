"""A real Dask scheduler and workers on loopback, each in a folder of its own."""

import json
import os
import subprocess
import sys
import time

import pytest

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folders):
        self.folders, self.workers = folders, []
        self.scheduler, folder = self._start("dask_scheduler", "--port", "0", "--scheduler-file", "address.json")
        self.address = None
        while self.address is None:
            assert self.scheduler.poll() is None, (folder / "log").read_text()
            try:
                self.address = json.loads((folder / "address.json").read_text())["address"]
            except (OSError, ValueError):
                time.sleep(0.05)

    def keep_workers(self, count, memory="0"):
        """Each has two threads, so tasks also meet inside one process."""
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        options = (self.address, "--no-nanny", "--nthreads", "2", "--memory-limit", memory)
        started = [self._start("dask_worker", *options) for _ in range(count - len(self.workers))]
        self.workers += [worker for worker, _ in started]
        for worker, folder in started:
            while "Registered to" not in (log := (folder / "log").read_text()):
                assert worker.poll() is None, log
                time.sleep(0.05)

    def close(self):
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()

    def _start(self, program, *options):
        folder = self.folders.mktemp(program)
        own = dict.fromkeys(("HOME", "TMPDIR", "R2D2_RUNS"), str(folder)) | {"OPENBLAS_NUM_THREADS": "2"}
        with (folder / "log").open("w") as log:
            command = [sys.executable, "-m", f"distributed.cli.{program}", *options, *LOOPBACK]
            return subprocess.Popen(command, cwd=folder, env=os.environ | own, stdout=log, stderr=log), folder


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory)
    yield cluster
    cluster.close()


@pytest.fixture
def cluster(running_cluster):
    running_cluster.keep_workers(2)
    return running_cluster


@pytest.fixture
def empty_cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory)
    yield cluster
    cluster.close()
