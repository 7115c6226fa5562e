"""A piece of background work, known to everyone through the files in its folder."""

import json
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from r2d2core.base.errors import InputError
from r2d2core.base.files import patiently, remove, write_whole
from r2d2core.base.progress import Progress
from r2d2core.runs.processes import Worker
from r2d2core.runs.queue import Queue

State = Literal["queued", "running", "finished", "failed", "cancelled", "damaged", "newer"]

_REQUEST, _PROGRESS, _OUTCOME, _LOG = "job.json", "progress.json", "outcome.json", "worker.log"
_FULL_DISK_BYTES = 1_000_000


@dataclass(frozen=True)
class Status:
    """`message` is a sentence for people. `ahead` counts the jobs that a queued one waits behind."""

    state: State
    message: str
    progress: Progress | None = None
    ahead: int = 0

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")

    @property
    def finished(self) -> bool:
        return self.state == "finished"


@dataclass(frozen=True)
class Job:
    folder: Path
    queue: Queue

    @property
    def exists(self) -> bool:
        return bool(self._read(_REQUEST))

    @property
    def kind(self) -> str:
        return self._read(_REQUEST)["kind"]

    @property
    def cores(self) -> int:
        return self._read(_REQUEST)["cores"]

    @property
    def parameters(self) -> dict[str, Any]:
        return self._read(_REQUEST).get("parameters", {})

    @property
    def worker(self) -> Worker | None:
        """Its process, while that lives."""
        request = self._read(_REQUEST)
        worker = Worker(request["pid"], request["token"]) if {"pid", "token"} <= request.keys() else None
        return worker if worker is not None and worker.is_alive() else None

    def start(self, kind: str, parameters: dict[str, Any], cores: int = 1) -> None:
        """Queue work of one of the `KINDS`. While the job is active this does nothing."""
        with self.queue.locked():
            if self.status().active:
                return
            self.queue.require_room()
            if leaving := self.worker:
                leaving.end()
            self.folder.mkdir(parents=True, exist_ok=True)
            for name in (_OUTCOME, _PROGRESS):
                remove(self.folder / name)
            # The worker waits for this lock, and leaves if it then finds no ticket.
            worker = Worker.spawn([str(self.folder.absolute()), str(self.queue.folder.absolute())], self.folder / _LOG)
            self._write(_REQUEST, {"kind": kind, "parameters": parameters, "cores": cores, **asdict(worker)})
            self.queue.join(worker, cores)

    def restart(self) -> None:
        if not self.exists:
            raise InputError("This work was never started, so it cannot be restarted. Start it afresh.")
        self.start(self.kind, self.parameters, self.cores)

    def cancel(self) -> None:
        """End it, and return when none of its processes is left."""
        if worker := self.worker:
            if not self._read(_OUTCOME):
                self.conclude("cancelled", "Cancelled.")
            worker.end()

    def remove(self) -> None:
        """Cancel it, and delete its folder with all that it wrote."""
        self.cancel()
        if (self.folder / _LOG).exists():
            shutil.rmtree(self.folder, ignore_errors=True)

    def status(self) -> Status:
        if status := self._known_status():
            return status
        with suppress(InputError), self.queue.locked():  # It may be starting at this moment.
            status = self._known_status()
        return status or Status("failed", self._cause_of_death())

    def report(self, progress: Progress, ahead: int = 0) -> None:
        """For the worker. Work goes on even if its progress cannot be written."""
        with suppress(InputError):
            self._write(_PROGRESS, {"ahead": ahead, "progress": asdict(progress)})

    def conclude(self, state: State, message: str) -> None:
        with suppress(InputError):
            self._write(_OUTCOME, {"state": state, "message": message})

    def _known_status(self) -> Status | None:
        alive = self.worker is not None  # Asked first: a worker writes its outcome and then ends.
        with suppress(TypeError):
            return Status(**self._read(_OUTCOME))
        if not alive:
            return None
        report = self._read(_PROGRESS)
        if not report:
            return Status("queued", "Starting.")
        if ahead := report["ahead"]:
            ending = "s" if ahead > 1 else ""
            return Status("queued", f"Waiting for free cores, behind {ahead} other job{ending}.", None, ahead)
        progress = Progress(**report["progress"])
        return Status("running", f"{progress.stage}.", progress)

    def _cause_of_death(self) -> str:
        with suppress(OSError):
            if shutil.disk_usage(self.folder).free < _FULL_DISK_BYTES:
                return "The disk is full. Free some space and restart it."
            log = (self.folder / _LOG).read_text(errors="replace").splitlines()
            if crash := [line for line in log if line.startswith("Fatal Python error") or "Error: " in line]:
                return f"Its process crashed ({crash[-1].strip()}). Restart it to try again."
        if not self.exists:
            return "It was interrupted before it could start. Restart it to try again."
        return (
            "Its process was killed: by someone, by a shutdown, or by the system for lack of memory. "
            "Restart it to try again."
        )

    def _read(self, name: str) -> dict[str, Any]:
        try:
            content = json.loads(patiently((self.folder / name).read_bytes))
        except (OSError, ValueError):
            return {}
        return content if isinstance(content, dict) else {}

    def _write(self, name: str, content: dict[str, Any]) -> None:
        if self.folder.is_dir():  # A folder that has been deleted stays so.
            write_whole(self.folder / name, json.dumps(content).encode())
