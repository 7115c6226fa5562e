"""A run as one zip file, and back. An uploaded archive is not trusted."""

import io
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from r2d2core.base import limits
from r2d2core.base.errors import InputError
from r2d2core.runs import layout

_NOT_A_RUN = "This is not a zipped run. Upload the zip file that the Results page gave you, or zip a run folder."
_MAX_MEMBERS = 10_000
_SMALL_FILES = (layout.RECORD, layout.RESULT, layout.SPEC)
_SMALL_BYTES = 4_000_000
_MAX_EXPANSION = 10
"""Of a large run. Draws shrink to a third at best, so a small upload cannot be made to fill the disk."""


def zip_files(files: Mapping[str, Path]) -> bytes:
    """Files that pack too well for `unzip_run` to trust them are left unpacked."""
    packed = _zipped(files, zipfile.ZIP_DEFLATED)
    if _is_plausible(sum(path.stat().st_size for path in files.values()), len(packed)):
        return packed
    return _zipped(files, zipfile.ZIP_STORED)


def unzip_run(source: bytes | Path, folder: Path) -> None:
    """Unpack the files that a run has, under our own names for them. No path in the archive is ever used."""
    try:
        with zipfile.ZipFile(source if isinstance(source, Path) else io.BytesIO(source)) as archive:
            members = _run_members(archive)
            _check_sizes(members, source.stat().st_size if isinstance(source, Path) else len(source))
            for name, member in members.items():
                # zipfile stops at the size that a member declares, and then checks its CRC.
                with archive.open(member) as packed, (folder / name).open("wb") as target:
                    shutil.copyfileobj(packed, target)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise InputError("This zip file is incomplete, damaged or locked. Download the run again.") from None


def _zipped(files: Mapping[str, Path], method: int) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method, compresslevel=1, strict_timestamps=False) as archive:
        for name, path in files.items():
            archive.write(path, name)
    return content.getvalue()


def _is_plausible(unpacked: int, packed: int) -> bool:
    return unpacked <= max(limits.MAX_UNPACKED_BYTES, _MAX_EXPANSION * packed)


def _run_members(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """The run's files, at the top of the archive or in one folder of it."""
    if len(archive.infolist()) > _MAX_MEMBERS:
        raise InputError(_NOT_A_RUN)
    members = {PurePosixPath(member.filename.replace("\\", "/")): member for member in archive.infolist()}
    roots = [path.parent for path in members if path.name == layout.RECORD]
    if len(roots) != 1:
        raise InputError("This zip file holds several runs. Zip one at a time." if roots else _NOT_A_RUN)
    return {name: members[roots[0] / name] for name in layout.KNOWN if roots[0] / name in members}


def _check_sizes(members: Mapping[str, zipfile.ZipInfo], packed: int) -> None:
    unpacked = sum(member.file_size for member in members.values())
    if unpacked > limits.MAX_RUN_BYTES or not _is_plausible(unpacked, packed):
        raise InputError(
            f"Unpacked, this run takes {unpacked / 1e6:,.0f} MB, which is larger than the limit for a zip of its size. "
            "Unzip it yourself, and name the folder or put it into the folder of runs (--runs)."
        )
    for name, member in members.items():
        # JSON takes many times its size once it is parsed.
        most = _SMALL_BYTES if name in _SMALL_FILES else limits.MAX_FILE_BYTES
        if name.endswith(".json") and member.file_size > most:
            raise InputError(f"The {name} in this zip file is far larger than a run's. Download the run again.")
        # Other methods unpack a whole block at once, whatever its size.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("This zip file uses an unusual compression. Zip it again with the default method.")
