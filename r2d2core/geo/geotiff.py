"""Opening one band of a GeoTIFF. GDAL gets that one driver, and sees a file system that holds that one file."""

import io
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.text import counted, quote, quoted
from r2d2core.geo.crs import describe_crs, name_crs
from r2d2core.geo.raster_values import CHUNK_SIDE, Raster

EXTENSIONS = ("tif", "tiff")
_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ALIAS = "raster.tif"
_MAX_BLOCK_BYTES = 200_000_000
"""GDAL unpacks a whole block to read one cell of it."""
_GDAL = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_GEOREF_SOURCES": "INTERNAL",
    "GTIFF_POINT_GEO_IGNORE": "NO",  # Where a pixel is a point, its cell is then centred on that point.
    "GDAL_CACHEMAX": 64_000_000,
}


class Band:
    """Windows of a band in its real units, with NaN for no value. Overviews are never asked for."""

    def __init__(self, file: Any, number: int, title: str) -> None:
        self._file, self._number, self._title = file, number, title
        self.shape: tuple[int, int] = file.shape
        self.count: int = file.count

    def __getitem__(self, window: tuple[slice, slice]) -> Floats:
        from rasterio.errors import RasterioError

        file, at, (rows, columns) = self._file, self._number - 1, window
        try:
            stored = file.read(
                self._number, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True
            )
        except RasterioError:
            raise InputError(f"{self._title} is damaged or cut short. Copy or export it again.") from None
        stored = stored[:: rows.step, :: columns.step]
        with np.errstate(all="ignore"):
            values = stored.data.astype(float) * file.scales[at] + file.offsets[at]
        # With a mask of its own, GDAL no longer masks the nodata value.
        gaps = np.ma.getmaskarray(stored) | ~np.isfinite(values) | (stored.data == file.nodatavals[at])
        return np.where(gaps, np.nan, values)


@contextmanager
def open_raster(name: str, source: Any, file_name: str | None = None) -> Iterator[Raster]:
    """`source` is a path or a file's bytes. A band is chosen as 'FILE:BAND' or (FILE, BAND), by number or name."""
    import rasterio

    source, band = _file_and_band(name, source)
    file_name = file_name or ("the raster" if isinstance(source, bytes) else source.name)
    title = quote(file_name)
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(**_GDAL))
        opener = _only(source, title)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                file = stack.enter_context(rasterio.open(_ALIAS, driver="GTiff", opener=opener))
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError):
            raise InputError(f"{title} is damaged or cut short. Copy or export it again.") from None
        yield _described(file, name, band, file_name)


def _file_and_band(name: str, source: Any) -> tuple[Path | bytes, str | None]:
    band = None
    if isinstance(source, tuple | list) and len(source) == 2:
        source, band = source[0], None if source[1] is None else str(source[1])
    if isinstance(source, bytes):
        return source, band
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The raster {quote(name)} cannot be a {type(source).__name__}. Give the path of a GeoTIFF.")
    text = os.path.expanduser(source)  # noqa: PTH111
    path, _, ending = text.rpartition(":")
    if band is None and not os.path.isfile(text) and os.path.isfile(path):  # noqa: PTH113
        return Path(path), ending
    if not os.path.isfile(text):  # noqa: PTH113
        raise InputError(f"There is no file '{source}' for the raster {quote(name)}. Name a GeoTIFF on this computer.")
    return Path(text), band


def _only(source: Path | bytes, title: str) -> Callable[..., IO[bytes]]:
    def opener(path: str, mode: str = "rb") -> IO[bytes]:
        if path != _ALIAS:
            raise FileNotFoundError(path)
        return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")

    try:
        with opener(_ALIAS) as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"{title} cannot be opened: {error.strerror}. Check that you may read it.") from None
    if start not in _MARKS:
        raise InputError(f"{title} is not a GeoTIFF, the one raster format that is read. Export it as GeoTIFF.")
    return opener


def _described(file: Any, name: str, band: str | None, file_name: str) -> Raster:
    title = quote(file_name)
    if file.tags(ns="OVERVIEWS"):  # GDAL would open the file named there as soon as a mask is read.
        raise InputError(f"{title} refers to another file, which is never opened. Export it again without overviews.")
    corner = np.reshape(file.transform[:6], (2, 3))
    if file.transform.is_identity or not np.isfinite(corner).all() or not abs(file.transform.determinant) > 0:
        raise InputError(
            f"{title} does not say where its cells lie, and a world file beside it is not read. Export it as GeoTIFF."
        )
    number, doubts = _band_number(file, name, band, title)
    if "complex" in (kind := file.dtypes[number - 1]):
        raise InputError(f"{title} holds complex numbers. Export their size or their real part.")
    height, width = file.block_shapes[number - 1]
    together = file.count if file.profile.get("interleave") == "pixel" else 1
    if height * width * together * np.dtype(kind).itemsize > _MAX_BLOCK_BYTES:
        raise InputError(f"{title} is stored in blocks too large to read. Export it with tiles (TILED=YES).")
    if crs := name_crs(file.crs.to_wkt() if file.crs else None):
        describe_crs(crs)
    classes = file.colorinterp[number - 1].name == "palette" or file.tags(number).get("LAYER_TYPE") == "thematic"
    across = min(file.width, CHUNK_SIDE**2) if width >= file.width else CHUNK_SIDE
    source = file_name if file.count == 1 else f"{file_name}, band {number}"
    chunk = (max(CHUNK_SIDE**2 // across, 1), across)
    return Raster(name, source, Band(file, number, title), corner, crs, classes, chunk=chunk, doubts=doubts)


def _band_number(file: Any, name: str, band: str | None, title: str) -> tuple[int, tuple[str, ...]]:
    numbers = {str(number): number for number in file.indexes}
    names = {label: number for number, label in zip(file.indexes, file.descriptions, strict=True) if label}
    offered = f"{counted(file.count, 'band')}" + (f" ({quoted(names)})" if names else "")
    if band is not None:
        if band not in names | numbers:
            raise InputError(f"{title} has {offered}, and no band {quote(band)}. Choose one by its number or name.")
        return (names | numbers)[band], ()
    if name in names or file.count == 1:
        return names.get(name, 1), ()
    return 1, (f"{title} has {offered}, and {quote(name)} is the first. Choose another band as FILE:BAND.",)
