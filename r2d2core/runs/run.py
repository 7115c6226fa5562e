"""One run folder: what state it is in, what it holds, and what can be done with it."""

from __future__ import annotations

import dataclasses
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.base.files import PARTIAL, patiently, remove, write_whole, writing
from r2d2core.model.kernels import KERNELS
from r2d2core.runs import layout
from r2d2core.runs.archive import zip_files
from r2d2core.runs.arrays import load_arrays
from r2d2core.runs.design_file import load_design
from r2d2core.runs.jobs import Job, Status
from r2d2core.runs.queue import Queue
from r2d2core.runs.record import Record, Result, clean_name

if TYPE_CHECKING:
    from r2d2core.model.components import Model
    from r2d2core.model.design import Design
    from r2d2core.results.posterior import Posterior
    from r2d2core.tables.table import Table

QUEUE_FOLDER = ".queue"


class NewerFormat(InputError):
    """The run was written by a later release."""


class Run:
    """Nothing is remembered: another process may change the folder at any time."""

    def __init__(self, folder: Path, queue: Queue | None = None) -> None:
        self.folder = Path(folder).absolute()
        self._queue = queue or Queue(self.folder.parent / QUEUE_FOLDER)

    @classmethod
    def of(cls, job: Job) -> Run:
        return cls(job.folder.parents[1], job.queue)

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def name(self) -> str:
        """Also of a run that cannot be opened."""
        with suppress(InputError), self.reading(layout.RECORD):
            return clean_name(self._json(layout.RECORD)["name"])
        return self.id

    @property
    def record(self) -> Record:
        with self.reading(layout.RECORD):
            content = self._json(layout.RECORD)
            if content["format"] > layout.FORMAT:
                raise NewerFormat(
                    f"This run was saved by a newer release of Spatial R2D2 (format {content['format']}; this one "
                    f"reads up to {layout.FORMAT}). Upgrade to open it."
                )
            return Record.model_validate(content)

    @property
    def result(self) -> Result:
        with self.reading(layout.RESULT):
            return Result.model_validate(self._json(layout.RESULT))

    @property
    def data_path(self) -> Path:
        return self.folder / layout.DATA

    @property
    def busy(self) -> bool:
        """Whether its fit, or any later work on it, is queued or running."""
        return any(Job(folder, self._queue).worker for folder in (self.folder / layout.JOBS).glob("*"))

    def job(self, key: str) -> Job:
        """Background work on this run. The fit itself has the key 'fit'."""
        if not re.fullmatch(r"[a-z0-9-]{1,80}", key):
            raise ValueError(f"{key!r} cannot name a job.")
        return Job(self.folder / layout.JOBS / key, self._queue)

    def status(self) -> Status:
        try:
            return self._status()
        except InputError as error:
            return Status("newer" if isinstance(error, NewerFormat) else "damaged", str(error))

    def design(self) -> Design:
        with self.reading("design"):
            return load_design(self.folder)

    def model(self, correlation: Any = None) -> Model:
        """`correlation` is the function that the fit was given, if any. Only new computations need it."""
        from r2d2core.model.components import build_model

        spec, design = self.record.spec, self.design()
        if correlation is None:
            with self.reading("design"):
                return build_model(spec, design)
        kernel = KERNELS[spec.kernel]
        if not (kernel.from_python and kernel.reaches_new_sites and callable(correlation)):
            raise InputError("Only a run that was fitted with a correlation function takes one. Leave it out.")
        return build_model(spec, dataclasses.replace(design, correlation=correlation))  # Its faults are no damage.

    def table(self) -> Table:
        """The data, as they were read."""
        from r2d2core.tables.reading import read_table

        with self.reading(layout.DATA):
            return read_table(self.data_path)

    def posterior(self, correlation: Any = None) -> Posterior:
        from r2d2core.results.posterior import Posterior
        from r2d2core.sampling.trace import Trace

        status = self.status()
        if not status.finished:
            broken = status.state in ("damaged", "newer")
            raise InputError(status.message if broken else f"This run has not finished. {status.message}")
        record, model = self.record, self.model(correlation)
        with self.reading(layout.TRACE):
            trace = Trace.from_arrays(load_arrays(self.folder / layout.TRACE))
            posterior = Posterior(model, record.settings, trace, self.result.info)
            chains, draws = trace.log_sigma2.shape
            if chains != record.settings.chains or draws > limits.MAX_DRAWS:
                raise ValueError("it does not hold the draws that were asked for")
            _ = posterior.draws, posterior.sites  # Draws that do not fit the design fail here, and not on some page.
        return posterior

    def files(self) -> dict[str, Path]:
        """By name, with the results first."""
        return {name: self.folder / name for name in layout.KNOWN if (self.folder / name).is_file()}

    def zip_bytes(self) -> bytes:
        with self.reading("files"):
            size = sum(path.stat().st_size for path in self.files().values())
        if size > limits.MAX_RUN_BYTES:
            raise InputError(
                f"This run takes {size / 1e6:,.0f} MB, and a zip of over {limits.MAX_RUN_BYTES / 1e6:,.0f} MB could "
                "not be opened again. Download its files one by one, into a folder of their own, or copy its folder."
            )
        with self.reading("files"):
            return zip_files(self.files())

    def rename(self, name: str) -> None:
        write_whole(self.folder / layout.RECORD, self.record.model_copy(update={"name": clean_name(name)}).to_bytes())

    def start(self) -> None:
        """Queue the fit, unless it is active or finished."""
        from r2d2core.runs.kinds.fit import FIT

        with self._queue.locked():
            if not (self.folder / layout.RESULT).exists():
                self._remove_partial_files()
                FIT.start(self, FIT.settings())

    restart = start

    def cancel(self) -> None:
        self.job("fit").cancel()

    def delete(self) -> None:
        """End its jobs and remove its files. Any other file that someone has put in the folder is kept."""
        self.remove_jobs()
        with writing(self.folder):
            for name in reversed(layout.KNOWN):
                remove(self.folder / name)
        self._remove_partial_files()
        with suppress(OSError):
            self.folder.rmdir()

    def remove_jobs(self) -> None:
        for folder in (self.folder / layout.JOBS).glob("*"):
            Job(folder, self._queue).remove()
        with suppress(OSError):
            (self.folder / layout.JOBS).rmdir()

    def _status(self) -> Status:
        if not any((self.folder / name).exists() for name in layout.FILES):
            raise InputError(f"'{self.id}' is not a run folder. Name a folder that a fit was saved to.")
        _ = self.record
        if not (self.folder / layout.RESULT).exists():
            job = self.job("fit")
            # A run from the command line or from Python has no job, and only ever appears whole.
            status = job.status() if job.folder.exists() or not (self.folder / layout.TRACE).exists() else None
            if status and not status.finished and not (self.folder / layout.RESULT).exists():
                return status
        sizes = self.result.sizes
        for name in layout.NEEDED:
            with self.reading(name):
                size = (self.folder / name).stat().st_size
                if size != sizes.get(name, size):
                    raise ValueError("its size has changed")
        return Status("finished", "Finished.")

    def _remove_partial_files(self) -> None:
        if self.job("fit").worker is None:
            for folder in self.folder.glob(f".*{PARTIAL}"):
                shutil.rmtree(folder, ignore_errors=True)

    def _json(self, name: str) -> Any:
        return json.loads(patiently((self.folder / name).read_bytes))

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Damage can make a parser raise anything, so everything is caught."""
        try:
            yield
        except NewerFormat:
            raise
        except MemoryError:
            raise InputError("There is not enough memory to open this run. Close other programs.") from None
        except Exception as error:
            fault = "is missing" if isinstance(error, FileNotFoundError) else "cannot be read"
            raise InputError(
                f"This run is damaged: its {what} {fault}. Restore the folder from a copy, or fit the model again."
            ) from error
