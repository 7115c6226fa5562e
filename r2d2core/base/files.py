"""Writing files so that a full disk or a killed process never leaves half of one in place."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from r2d2core.base.errors import InputError

Result = TypeVar("Result")

PARTIAL = ".partial"
_OPEN_FILES_BLOCK = os.name == "nt"
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 1.0, 2.0)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure to write `path` in plain words."""
    try:
        yield
    except OSError as error:
        raise InputError(f"'{path.name}' could not be saved: {_cause_and_remedy(error)} and try again.") from None


def patiently(action: Callable[[], Result]) -> Result:
    """Rename, delete or read a file that another process may have open.

    Windows refuses that meanwhile, and refuses to rename a folder with such a file in it. A reader of ours, a virus
    scanner or the search index lets go within moments.
    """
    for pause in _PAUSES if _OPEN_FILES_BLOCK else ():
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def move(source: Path, target: Path) -> Path:
    """Rename a file or a folder. A file at `target` is replaced."""
    return patiently(lambda: source.replace(target))


def remove(path: Path) -> None:
    patiently(lambda: path.unlink(missing_ok=True))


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
            move(partial, path)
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
            move(staged, out)
            return
        _refuse_occupied(out, overwrite)
        names = sorted((path.name for path in staged.iterdir()), key=lambda name: name == last)
        with staging_folder(out) as aside:
            try:
                _set_aside(out, names[::-1], aside)
            except PermissionError as error:
                kept = move(staged, out.with_name(f"{out.name}-{secrets.token_hex(3)}"))
                raise InputError(
                    f"The files in '{out.name}' could not be replaced, so the new ones are in '{kept}'. "
                    f"{_cause_and_remedy(error)} before you overwrite it."
                ) from None
            for name in names:
                move(staged / name, out / name)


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


def _set_aside(folder: Path, names: list[str], aside: Path) -> None:
    """Move the named files out of `folder`: all of them, or none."""
    moved = []
    try:
        for name in names:
            if (folder / name).is_file():
                moved.append(move(folder / name, aside / name))
    except BaseException:
        for path in reversed(moved):
            move(path, folder / path.name)
        raise


def _cause_and_remedy(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some disk space"
    elif _OPEN_FILES_BLOCK and isinstance(error, PermissionError):
        name = f"'{Path(error.filename2 or error.filename).name}'" if error.filename else "it"
        remedy = f"Close any program that has {name} open, check that the folder can be written to,"
    else:
        remedy = "Check that the folder can be written to"
    return f"{error.strerror or error}. {remedy}"
