"""Starting, recognising and ending a worker process, on Linux, macOS and Windows."""

import os
import secrets
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from r2d2core.base.startup import ONE_ACCELERATE_THREAD

_GRACE_SECONDS = 3.0
_APPEAR_SECONDS = 20.0
"""A new process's command line takes a moment to appear, and it is not recognised before."""
_PACKAGE_PARENT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Worker:
    """A process id, and a random token on its command line: ids alone are reused, after a reboot above all."""

    pid: int
    token: str

    @classmethod
    def spawn(cls, arguments: list[str], log: Path) -> "Worker":
        """Run the worker module, detached, so that it outlives this process and its terminal."""
        token = secrets.token_hex(8)
        # `-m` looks in the working directory first, so this is the copy of the package that the worker runs.
        command = [sys.executable, "-X", "faulthandler", "-m", "r2d2core.runs.worker", *arguments, token]
        with log.open("wb") as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=_PACKAGE_PARENT,
                env=os.environ | ONE_ACCELERATE_THREAD,
                **_detached(),
            )
        worker = cls(process.pid, token)
        deadline = time.monotonic() + _APPEAR_SECONDS
        while process.poll() is None and not worker.is_alive() and time.monotonic() < deadline:
            time.sleep(0.002)
        threading.Thread(target=process.wait, daemon=True).start()
        return worker

    def is_alive(self) -> bool:
        try:
            return self.token in psutil.Process(self.pid).cmdline()
        except psutil.Error:
            return False

    def end(self) -> None:
        """Ask it to stop, then kill whatever is left of it and of its descendants."""
        if not self.is_alive():
            return
        family = []
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            family = [process, *process.children(recursive=True)]
            process.terminate()
        # Windows has no polite request: the worker is gone at once, and its children will not be told.
        for member in _outlast(family, 0 if os.name == "nt" else _GRACE_SECONDS):
            with suppress(psutil.Error):
                family += member.children(recursive=True)
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        _outlast(family, _GRACE_SECONDS)


def _detached() -> dict[str, Any]:
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _outlast(processes: list[psutil.Process], seconds: float) -> list[psutil.Process]:
    """Wait for the processes to end, and return those that have not."""
    deadline = time.monotonic() + seconds
    while (left := list(filter(_is_running, processes))) and time.monotonic() < deadline:
        time.sleep(0.02)
    return left


def _is_running(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
