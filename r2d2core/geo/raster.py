"""Recognising sites that lie on a regular grid, and writing their values as a GeoTIFF."""

import warnings
from collections.abc import Mapping

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.geo.frame import Cells, MapFrame
from r2d2core.geo.sites import Sites

MAX_RASTER_CELLS = 10_000_000
"""In the rectangle around a grid, filled or not."""
_LEAST_FILLED = 0.05
_ROUNDING = 0.05
"""How far a site may be from its cell's centre, in cells, since coordinates are rounded in files."""


def find_cells(sites: Sites, step: tuple[float, float] | None = None) -> Cells | None:
    """The grid that has each site at the centre of a cell, or None. Each axis has at least two cells."""
    if not sites.located or sites.polygons is not None or not len(sites):
        return None
    positions = MapFrame(sites).positions
    axes = [_axis(values, size) for values, size in zip(positions.T, step or (None, None), strict=True)]
    if axes[0] is None or axes[1] is None:
        return None
    (east, column), (north, row) = axes[0], axes[1]
    total = len(east) * len(north)
    if step is None and not _LEAST_FILLED * total <= len(sites) <= total <= MAX_RASTER_CELLS:
        return None
    return Cells(east, north, row * len(east) + column)


def geotiff_bytes(cells: Cells, bands: Mapping[str, Floats], crs: str | None) -> bytes:
    """A named band for each array of one value per site. Cells without a site are NaN."""
    import rasterio

    width, height = cells.east[1] - cells.east[0], cells.north[1] - cells.north[0]
    corner = rasterio.Affine(width, 0, cells.east[0] - width / 2, 0, -height, cells.north[-1] + height / 2)
    shape = {"width": len(cells.east), "height": len(cells.north), "count": len(bands), "interleave": "band"}
    form = {"driver": "GTiff", "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    with warnings.catch_warnings(), rasterio.MemoryFile() as memory:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)  # Cells of 1 at the origin are valid.
        with memory.open(crs=crs, transform=corner, **shape, **form) as file:
            for number, (name, values) in enumerate(bands.items(), start=1):
                file.write(cells.means(values).reshape(len(cells.north), -1)[::-1].astype(np.float32), number)
                file.set_band_description(number, name)
        return memory.read()


def _axis(values: Floats, step: float | None) -> tuple[Floats, Ints] | None:
    start, span = values.min(), np.ptp(values)
    if step is None:
        gaps = np.diff(np.unique(values))
        gaps = gaps[gaps > 1e-7 * span]
        if not len(gaps):
            return None
        step = span / np.round(gaps / gaps.min()).sum()
    places = (values - start) / step
    index = places.round().astype(np.int64)
    if np.abs(places - index).max() > _ROUNDING or index.max() > MAX_RASTER_CELLS:
        return None
    return start + step * np.arange(max(index.max() + 1, 2)), index
