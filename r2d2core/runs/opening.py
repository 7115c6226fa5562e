"""Opening the run that a user names: a folder, or the zip file that the app hands out."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from r2d2core.base.errors import InputError
from r2d2core.runs.run import Run
from r2d2core.runs.store import RunStore


@contextmanager
def open_run(path: Path) -> Iterator[Run]:
    """A zipped run is unpacked for the length of the block."""
    if path.is_dir():
        yield Run(path)
    elif not path.exists():
        raise InputError(f"There is no run at '{path}'. Name the folder that a fit was saved to.")
    elif not _starts_as_zip(path):
        raise InputError(f"'{path}' is not a run. Name the folder that a fit was saved to, or a zip of it.")
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield RunStore(Path(folder)).import_zip(path)


def _starts_as_zip(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(2) == b"PK"
    except OSError as error:
        raise InputError(f"'{path}' cannot be opened: {error.strerror}. Check that you may read it.") from None
