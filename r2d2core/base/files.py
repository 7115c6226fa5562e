"""Writing files so that a full disk or a killed process never leaves half of one in place."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from r2d2core.base.errors import InputError

PARTIAL = ".partial"
_REPLACE_ATTEMPTS = 20


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure to write `path` in plain words."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some disk space" if full else "Check that the folder can be written to"
        raise InputError(
            f"'{path.name}' could not be saved: {error.strerror or error}. {remedy} and try again."
        ) from None


def write_whole(path: Path, content: bytes) -> None:
    """Put `content` at `path` in one step, or leave what was there."""
    partial = _partial_in(path.parent)
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            _replace(partial, path)
        finally:
            with suppress(OSError):
                partial.unlink()


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder in `parent` to assemble files in. Whatever has not been moved out of it is removed."""
    folder = _partial_in(parent)
    try:
        folder.mkdir(parents=True)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def output_folder(out: Path, *, overwrite: bool = False, last: str | None = None) -> Iterator[Path]:
    """A folder to write into, whose files appear in `out` if the block succeeds.

    Overwriting replaces files of the same name and leaves all others. `last` names the file that marks the set as
    complete: it is never in `out` beside a mixture of old and new files.
    """
    out = out.resolve()
    check_output_folder(out, overwrite=overwrite)
    with writing(out), staging_folder(out if out.exists() else out.parent) as staged:
        yield staged
        if not out.exists():
            staged.rename(out)
            return
        _refuse_occupied(out, overwrite)
        if last is not None:
            (out / last).unlink(missing_ok=True)
        for path in sorted(staged.iterdir(), key=lambda path: path.name == last):
            _replace(path, out / path.name)


def check_output_folder(out: Path, *, overwrite: bool = False) -> None:
    """Refuse, before any work is done, a folder that is taken or cannot be written to."""
    with writing(out):
        if out.exists() and not out.is_dir():
            raise InputError(f"'{out}' is a file. Name a folder for the results.")
        _refuse_occupied(out, overwrite)
        _try_writing(out)


def check_output_file(out: Path, *, overwrite: bool = False) -> None:
    """Refuse, before any work is done, a file that is taken or cannot be written."""
    with writing(out):
        if out.is_dir():
            raise InputError(f"'{out}' is a folder. Name a file for the results.")
        if out.exists() and not overwrite:
            raise InputError(f"'{out}' already exists. Choose another name, or ask to overwrite it (--overwrite).")
        _try_writing(out.parent)


def _refuse_occupied(out: Path, overwrite: bool) -> None:
    if not overwrite and out.is_dir() and any(path.suffix != PARTIAL for path in out.iterdir()):
        raise InputError(f"'{out}' already holds files. Choose another folder, or ask to overwrite it (--overwrite).")


def _try_writing(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    with staging_folder(nearest):
        pass


def _partial_in(folder: Path) -> Path:
    return folder / f".{secrets.token_hex(8)}{PARTIAL}"


def _replace(source: Path, target: Path) -> None:
    """Windows refuses to replace a file while another process reads it, which lasts moments."""
    for _ in range(_REPLACE_ATTEMPTS if os.name == "nt" else 0):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.05)
    source.replace(target)
