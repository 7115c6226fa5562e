"""First come, first served: the line in which workers wait for cores.

Nothing dispatches. Each worker holds a ticket, an empty file, and starts when the living workers with earlier
tickets leave room for it. So the line outlives the server, and a killed worker holds nobody up.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from r2d2core.base.errors import InputError
from r2d2core.base.files import writing
from r2d2core.runs.processes import Worker

MAX_JOBS = 64
"""Waiting or running. Each is a process, of about 40 MB while it waits."""


@dataclass(frozen=True)
class Ticket:
    number: int
    cores: int
    worker: Worker

    @property
    def file_name(self) -> str:
        return f"{self.number}-{self.cores}-{self.worker.pid}-{self.worker.token}.ticket"


@dataclass(frozen=True)
class Queue:
    folder: Path

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other threads and processes from starting a job. It can be nested."""
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(self.folder / "lock", is_singleton=True):
                yield

    def require_room(self) -> None:
        if len(self.tickets()) >= MAX_JOBS:
            raise InputError(f"{MAX_JOBS} jobs are waiting already. Try again when some have finished.")

    def join(self, worker: Worker, cores: int) -> None:
        """Call with the lock held."""
        number = 1 + max((ticket.number for ticket in self.tickets()), default=0)
        (self.folder / Ticket(number, cores, worker).file_name).touch()

    def tickets(self) -> list[Ticket]:
        """Those of living workers, in order. The others are thrown away."""
        living = []
        for path in self.folder.glob("*.ticket"):
            with suppress(ValueError, OSError):
                number, cores, pid, token = path.stem.split("-")
                ticket = Ticket(int(number), int(cores), Worker(int(pid), token))
                if ticket.worker.is_alive():
                    living.append(ticket)
                else:
                    path.unlink()
        return sorted(living, key=lambda ticket: ticket.number)

    def waiting_for(self, token: str, capacity: int) -> int | None:
        """How many jobs are ahead of this worker: 0 if it may start, None if it holds no ticket."""
        cores = 0
        for ahead, ticket in enumerate(self.tickets()):
            cores += ticket.cores
            if ticket.worker.token == token:
                return 0 if cores <= capacity else ahead
        return None
