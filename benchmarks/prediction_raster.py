"""Memory and time with a simulated raster that is larger than the memory allowed."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

from benchmarks.measuring import Figure, alone, run_command
from r2d2core.base.arrays import Floats

SIDE, SITES = 20_000, 100
_WEST, _NORTH, _CELL, _TILE, _CRS = 400_000, 5_600_000, 10, 512, "EPSG:32632"


def raster() -> Iterator[Figure]:
    """Each command in a process of its own. The sites are spread over the whole file, which holds 1.6 GB of cells."""
    rng = np.random.default_rng(0)
    rows, columns = rng.integers(SIDE, size=(2, SITES))
    sites = pd.DataFrame({"x": _WEST + _CELL * (columns + 0.5), "y": _NORTH - _CELL * (rows + 0.5)})
    sites["z"] = _height(rows, columns) / 100 + np.sin(rows / 3000) + rng.normal(0, 0.5, SITES)
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        sites.to_csv("sites.csv", index=False)
        _write(Path("height.tif"))
        commands = {
            "fit": f"fit sites.csv --response z --coords x y --crs {_CRS} --raster h=height.tif --cores 1 --out run",
            "predict from the run": "predict run --cells 100000 --out kept.tif",
            "predict from the file": "predict run --cells 100000 --raster h=height.tif --out read.tif",
        }
        for what, command in commands.items():
            cost = alone(run_command, command.split())
            yield Figure(f"{what}: CPU seconds", cost.seconds)
            yield Figure(f"{what}: peak GB", cost.gigabytes, high=1)
        yield Figure("the run: MB", sum(file.stat().st_size for file in Path("run").iterdir()) / 1e6)


def _height(rows: np.ndarray, columns: np.ndarray) -> Floats:
    return np.float32(100 * np.sin(rows / 700)) + np.float32(100 * np.cos(columns / 900))  # type: ignore[return-value]


def _write(path: Path) -> None:
    layout = {"width": SIDE, "height": SIDE, "count": 1, "tiled": True, "blockxsize": _TILE, "blockysize": _TILE}
    transform = rasterio.Affine(_CELL, 0, _WEST, 0, -_CELL, _NORTH)
    with rasterio.open(path, "w", "GTiff", dtype="float32", crs=_CRS, transform=transform, **layout) as file:
        for top in range(0, SIDE, _TILE):
            rows = np.arange(top, min(top + _TILE, SIDE))
            file.write(_height(rows[:, None], np.arange(SIDE)), 1, window=((top, top + len(rows)), (0, SIDE)))
