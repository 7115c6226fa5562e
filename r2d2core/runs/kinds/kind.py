"""What every kind of job shares: how its request is queued and stored, and how its result is found again."""

import zipfile
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from r2d2core.base.errors import InputError
from r2d2core.base.files import writing
from r2d2core.base.options import Options
from r2d2core.base.progress import Reporter
from r2d2core.runs.jobs import Job
from r2d2core.runs.run import Run
from r2d2core.runs.upkeep import require_space
from r2d2core.tables.formats.parquet import save_table
from r2d2core.tables.reading import read_table
from r2d2core.tables.table import Table

Settings = TypeVar("Settings", bound=Options)
Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Request(Generic[Settings]):
    """`tables` are any inputs beside the run's own, by name."""

    run: Run
    settings: Settings
    tables: Mapping[str, Table]


class JobKind(ABC, Generic[Settings]):
    """A run has at most one job of each kind, in the folder `jobs/<name>`."""

    name: str
    settings: type[Settings]

    @abstractmethod
    def admit(self, request: Request[Settings]) -> int:
        """The cores to wait for. It is quick, and raises any `InputError` that the request can be seen to cause."""

    @abstractmethod
    def work(self, request: Request[Settings], cores: int, progress: Reporter) -> None:
        """Compute the result and store it. An `InputError` fails the job with its message."""

    def job(self, run: Run) -> Job:
        return run.job(self.name)

    def start(self, run: Run, settings: Settings, **tables: Table | None) -> Job:
        """Check the request and queue it. While the run's job of this kind is active, that one is returned."""
        job, given = self.job(run), {name: table for name, table in tables.items() if table is not None}
        if not job.status().active:
            require_space(run.folder)
            cores = self.admit(Request(run, settings, given))
            for name, table in given.items():
                with writing(job.folder):
                    job.folder.mkdir(parents=True, exist_ok=True)
                    save_table(table, job.folder / f"{name}.parquet")
            job.start(self.name, {"settings": settings.model_dump(mode="json"), "inputs": list(given)}, cores)
        return job

    def perform(self, job: Job, progress: Reporter) -> None:
        self.work(self.request(job), job.cores, progress)

    def request(self, job: Job) -> Request[Settings]:
        """The one that `start` stored. The first release left out the parts that a kind does not use."""
        stored = job.parameters
        tables = {name: read_table(job.folder / f"{name}.parquet") for name in stored.get("inputs", ())}
        return Request(Run.of(job), self.settings(**stored.get("settings", {})), tables)


class FollowUp(JobKind[Settings], Generic[Settings, Outcome]):
    """Work on a finished fit. The run keeps the latest result, which counts only while that fit is the run's."""

    unreadable: str | None = None
    """What to say of a damaged result. Without it, such a result counts as missing."""

    @abstractmethod
    def path(self, run: Run) -> Path:
        """The file that `write` writes last."""

    @abstractmethod
    def write(self, run: Run, result: Outcome, fit: str) -> None:
        """Store the result together with `fit`, which tells this fit from one that overwrites it."""

    @abstractmethod
    def read(self, run: Run, fit: str) -> Outcome | None:
        """What was written, or None if it was written with another `fit`."""

    def store(self, run: Run, result: Outcome) -> Outcome:
        self.write(run, result, run.record.created.isoformat())
        return result

    def result(self, run: Run) -> Outcome | None:
        """None if there is none, or if the fit has been overwritten since."""
        try:
            return self.read(run, run.record.created.isoformat())
        except (OSError, ValueError, KeyError, TypeError, AttributeError, zipfile.BadZipFile) as error:
            if self.unreadable is None or isinstance(error, FileNotFoundError):
                return None
            raise InputError(self.unreadable) from None

    def stamp(self, run: Run) -> int | None:
        """Changes whenever the stored result does; None if there is none."""
        try:
            return self.path(run).stat().st_mtime_ns
        except OSError:
            return None
