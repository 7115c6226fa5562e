"""A batch of independent fits on the executor, with a journal from which an interrupted batch carries on."""

import json
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from filelock import FileLock, Timeout

from r2d2core.base.errors import InputError
from r2d2core.base.executor import open_executor
from r2d2core.base.files import check_output_folder, write_whole, writing
from r2d2core.base.progress import Progress
from r2d2core.base.settings import FitSettings
from r2d2core.base.version import __version__
from r2d2core.studies.options import BatchOptions

JOURNAL = "replicates.jsonl"

Key = tuple[Any, ...]
Outcome = dict[str, Any]
Batch = TypeVar("Batch", bound=BatchOptions)


def replicate_rng(seed: int, *key: str | int) -> np.random.Generator:
    """A stream that depends on the key alone, and not on what else is in the batch."""
    return np.random.default_rng([seed, *(zlib.crc32(str(part).encode()) for part in key)])


def run_replicates(
    work: Callable[[Batch, Key], Outcome],
    options: Batch,
    keys: Sequence[Key],
    out: Path | None,
    progress: Callable[[Progress], None] | None,
    *,
    overwrite: bool = False,
) -> list[Outcome]:
    """work(options, key) for each key, in order. What the journal in `out` already holds is not done again."""
    report = progress or (lambda _: None)
    placement = options.applied_to(FitSettings())
    header = {"kind": options.kind, "version": __version__, **options.model_dump(exclude=options.free_on_resuming)}
    with nullcontext() if out is None else _open_journal(out, header, overwrite) as journal:
        done = {} if journal is None else _read_journal(journal, header)
        waiting = [key for key in keys if key not in done]
        before, started = len(keys) - len(waiting), time.perf_counter()
        if waiting:
            report(Progress("Fitting", before, len(keys)))
            with open_executor(placement, options, len(waiting)) as executor:
                for count, (key, outcome) in enumerate(executor.map(partial(_attempt, work), waiting), start=1):
                    done[key] = outcome
                    if journal is not None:
                        with writing(journal), journal.open("ab") as file:
                            file.write(_line({"key": key, "outcome": outcome}))
                    left = (time.perf_counter() - started) * (len(waiting) - count) / count
                    report(Progress("Fitting", before + count, len(keys), left))
    return [done[key] for key in keys]


def _attempt(work: Callable[[Batch, Key], Outcome], options: Batch, key: Key) -> tuple[Key, Outcome]:
    """A fit that fails ends the batch, because leaving it out would bias the results."""
    try:
        return key, work(options, key)
    except InputError as error:
        raise InputError(f"The fit '{' '.join(map(str, key))}' failed. {error}") from None


@contextmanager
def _open_journal(out: Path, header: Outcome, overwrite: bool) -> Iterator[Path]:
    journal = out / JOURNAL
    if not journal.is_file():
        check_output_folder(out, overwrite=overwrite)
        write_whole(journal, _line(header))
    lock = FileLock(out / ".lock", timeout=0)
    with writing(journal):
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"Another process is working in '{out}'. Wait for it, or choose another folder.") from None
    try:
        if overwrite:
            write_whole(journal, _line(header))
        yield journal
    finally:
        lock.release()


def _read_journal(journal: Path, header: Outcome) -> dict[Key, Outcome]:
    """A last line that was cut short is removed, and its fit is done again."""
    remedy = "choose another folder, or start afresh (--overwrite)."
    with writing(journal):
        whole, newline, rest = journal.read_bytes().rpartition(b"\n")
    try:
        stored, *entries = map(json.loads, whole.splitlines())
        changed = [f"{name} = {stored.get(name)}" for name, value in header.items() if stored.get(name) != value]
        done = {tuple(entry["key"]): dict(entry["outcome"]) for entry in entries}
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f"'{journal}' is damaged. To go on, {remedy}") from None
    if changed:
        raise InputError(f"'{journal.parent}' was begun with {changed[0]}. Use the same, {remedy}")
    if rest:
        write_whole(journal, whole + newline)
    return done


def _line(content: Outcome) -> bytes:
    return json.dumps(content).encode() + b"\n"
