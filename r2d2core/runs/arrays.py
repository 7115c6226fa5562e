"""Named arrays in an .npz file, read with no pickle and no trust in the sizes that the file claims."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from r2d2core.base import limits


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with path.open("wb") as file:
        np.savez(file, **arrays)


def load_arrays(path: Path) -> dict[str, Any]:
    """Together the arrays are never larger than the file. Raises `ValueError` if it claims that they are."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > path.stat().st_size:
            raise ValueError(f"{path.name} claims to hold more than its size")
        return {member.filename.removesuffix(".npy"): _load(archive, member) for member in members}


def _load(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    with archive.open(member) as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        fits = math.prod(shape) * dtype.itemsize == member.file_size - file.tell()
        # An array with one empty axis takes no room, whatever the others claim.
        extent = math.prod(max(length, 1) for length in shape)
        if dtype.kind not in "biuf" or not fits or extent > max(member.file_size, limits.MAX_STORED_VALUES):
            raise ValueError(f"the array {member.filename} is not what its header says")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
