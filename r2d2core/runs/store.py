"""A folder of runs, and which visitor gets which."""

from __future__ import annotations

import hashlib
import os
import secrets
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from r2d2core.base.errors import InputError
from r2d2core.base.files import PARTIAL, move, staging_folder, write_whole, writing
from r2d2core.runs import layout
from r2d2core.runs.archive import unzip_run
from r2d2core.runs.home import runs_home, visitors_home
from r2d2core.runs.queue import Queue
from r2d2core.runs.record import PLACEMENT, Record, clean_name, new_record
from r2d2core.runs.run import QUEUE_FOLDER, Run
from r2d2core.runs.upkeep import VISITOR_RUNS, require_space

if TYPE_CHECKING:
    from r2d2core.base.settings import FitSettings
    from r2d2core.model.design import Design
    from r2d2core.model.spec import ModelSpec
    from r2d2core.tables.table import Table

_ABANDONED_SECONDS = 24 * 3600


class RunStore:
    def __init__(self, folder: Path, queue: Queue | None = None) -> None:
        self.folder = Path(folder).absolute()
        self.queue = queue or Queue(self.folder / QUEUE_FOLDER)

    def runs(self) -> list[Run]:
        """Newest first. One that cannot be opened is listed too, and its status says why."""
        return sorted(self._unordered(), key=_created, reverse=True)

    def get(self, run_id: str) -> Run:
        """The id is compared with those of the runs here. It is never made into a path."""
        for run in self._unordered():
            if run.id == run_id:
                return run
        raise InputError("That run is not here any more. Choose another, or fit the model again.")

    def start_fit(self, spec: ModelSpec, settings: FitSettings, table: Table, design: Design, name: str = "") -> Run:
        """Queue a fit and return at once. If the very same fit is queued or running, that run is returned."""
        from r2d2core.runs.saving import write_inputs
        from r2d2core.sampling.driver import check_fit

        check_fit(spec, design, settings)
        record = new_record(spec, settings, table, design, name)
        self._remove_abandoned()
        require_space(self.folder)
        with writing(self.folder), staging_folder(self.folder) as staged:
            write_inputs(staged, record, table, design)
            with self.queue.locked():
                if twin := self._active_twin(record):
                    return twin
                self.queue.require_room()
                run = self._admit(staged)
                try:
                    run.start()
                except InputError:  # Its own data may have used up a quota.
                    run.delete()
                    raise
        return run

    def import_zip(self, content: bytes | Path) -> Run:
        """Add a finished run that was downloaded. It is opened in full first, and refused if that fails."""
        require_space(self.folder)
        with writing(self.folder), staging_folder(self.folder) as staged:
            unzip_run(content, staged)
            run = Run(staged, self.queue)
            record = run.record
            if not (staged / layout.RESULT).exists():
                raise InputError("This run had not finished when it was zipped. Download it again when it has.")
            run.table()
            posterior = run.posterior()
            with run.reading(layout.TRACE):
                _ = posterior.summary, posterior.group_effects
            # Where another machine did its work means nothing here, and an upload must not name an address to call.
            settings = record.settings.replace(**dict.fromkeys(PLACEMENT))
            record = record.model_copy(update={"settings": settings, "name": clean_name(run.name)})
            write_whole(staged / layout.RECORD, record.to_bytes())
            return self._admit(staged)

    def _unordered(self) -> list[Run]:
        return [Run(folder, self.queue) for folder in self.folder.glob("[!.]*") if _looks_like_run(folder)]

    def _admit(self, staged: Path) -> Run:
        return Run(move(staged, self.folder / secrets.token_hex(16)), self.queue)

    def _active_twin(self, record: Record) -> Run | None:
        active = (run for run in self._unordered() if run.status().active)
        return next((run for run in active if run.record.fingerprint == record.fingerprint), None)

    def _remove_abandoned(self) -> None:
        """What a killed server was in the middle of writing."""
        for folder in self.folder.glob(f".*{PARTIAL}"):
            with suppress(OSError):
                if time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS:
                    shutil.rmtree(folder)


def visitor_folder(visitor_id: str) -> Path:
    """A visitor's private folder. Its name is a hash, so it neither contains nor reveals the id."""
    visitors = visitors_home()
    with writing(visitors):
        visitors.mkdir(mode=0o700, parents=True, exist_ok=True)
    return visitors / hashlib.sha256(visitor_id.encode()).hexdigest()[:32]


def visitor_store(visitor_id: str, *, shared: bool) -> RunStore:
    """On a shared server each visitor has runs of their own. Otherwise every tab sees the same ones."""
    home = runs_home()
    return RunStore(visitor_folder(visitor_id) / VISITOR_RUNS if shared else home, Queue(home / QUEUE_FOLDER))


def _looks_like_run(folder: Path) -> bool:
    """Two of a run's own files must be there, so that another program's folder is never offered for deletion."""
    own = (layout.RECORD, layout.RESULT, layout.DESIGN, layout.DESIGN_ARRAYS, layout.TRACE, layout.NETCDF)
    return sum(os.path.isfile(folder / name) for name in own) >= 2  # noqa: PTH113 - pathlib raises if it may not look.


def _created(run: Run) -> float:
    with suppress(InputError):
        return run.record.created.timestamp()
    return 0.0
