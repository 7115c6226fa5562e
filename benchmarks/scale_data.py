"""Data for the large-data benchmarks: simulated fields of any size, and the Lucas County house sales."""

import subprocess
import tempfile
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from r2d2core.base.errors import InputError
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec

RANGE, GRID = 0.05, 1024
SIMULATED_SPEC = ModelSpec(response="y", covariates=("x1", "x2", "x3"))
HOUSE_SPEC = ModelSpec(
    response="price",
    transform="log",
    coords=("east", "north"),
    crs="planar",
    covariates=("log_living_area", "log_lot_size", "age", "age_squared", "age_cubed", "rooms", "beds", "year_sold"),
    categorical=("year_sold",),
)


def simulated(sites: int, noise_sd: float) -> Design:
    """Random nodes of a grid on the unit square, with a field of sd 1, two rough covariates and a smooth one."""
    rng = np.random.default_rng(sites)
    east, north = np.divmod(rng.choice(GRID**2, sites, replace=False), GRID)
    x = np.column_stack([rng.standard_normal((sites, 2)), _exponential_field(rng)[east, north]])
    y = x @ [1.0, -0.5, 0.5] + _exponential_field(rng)[east, north] + noise_sd * rng.standard_normal(sites)
    return design_from_arrays(y, x, np.column_stack([east, north]) / GRID)


def _exponential_field(rng: np.random.Generator) -> np.ndarray:
    """By circulant embedding, which is exact and shares nothing with the solver."""
    lags = np.abs(np.fft.fftfreq(2 * GRID)) * 2
    spectrum = np.fft.rfft2(np.exp(-np.hypot(lags[:, None], lags) / RANGE)).real
    return np.fft.irfft2(np.sqrt(spectrum) * np.fft.rfft2(rng.standard_normal((2 * GRID,) * 2)))[:GRID, :GRID]


def house_sales(path: str | Path | None = None) -> pd.DataFrame:
    """The county auditor's 25,357 sales of 1993 to 1998: `house` in the R package spData (Bivand and others, CC0).

    `path` is Debian's r-cran-spdata package. Without it, apt-get fetches the package.
    """
    with tempfile.TemporaryDirectory() as scratch:
        try:
            if path is None:
                subprocess.run(["apt-get", "download", "r-cran-spdata"], cwd=scratch, check=True, capture_output=True)
                path = next(Path(scratch).glob("*.deb"))
            subprocess.run(["dpkg-deb", "-x", path, scratch], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise InputError(f"The house sales could not be unpacked ({error}). Set SPDATA_DEB to the file.") from None
        return _read_house(Path(scratch, "usr/lib/R/site-library/spData/data"))


def _read_house(folder: Path) -> pd.DataFrame:
    """R keeps a package's data in one file of compressed pieces, each after four bytes of length, with an index."""
    import rdata

    with warnings.catch_warnings(action="ignore"):
        start, length = rdata.read_rds(folder / "Rdata.rdx")["variables"]["house"]
        piece = zlib.decompress((folder / "Rdata.rdb").read_bytes()[start + 4 : start + length])
        house = rdata.conversion.convert(rdata.parser.parse_data(piece, extension=".rds"))
    sales, (east, north) = house.data.reset_index(drop=True), np.asarray(house.coords).T
    columns = {
        "price": sales["price"],
        "east": east,
        "north": north,
        "log_living_area": np.log(sales["TLA"]),
        "log_lot_size": np.log(sales["lotsize"]),
        "age": sales["age"],
        "age_squared": sales["age"] ** 2,
        "age_cubed": sales["age"] ** 3,
        "rooms": sales["rooms"],
        "beds": sales["beds"],
        "year_sold": sales["syear"].astype(int),
    }
    return pd.DataFrame(columns).convert_dtypes(convert_floating=False)
