"""Small simulated data sets for tests."""

import numpy as np
import pandas as pd

from r2d2core.model.data.build import build_design
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.reading import read_table


def simulated_frame(n=60, p=2, *, seed=0, levels=0, lonlat=False, family="gaussian", repeats=1):
    """n rows, `repeats` to a site, in a square of 1000 m or 5 degrees.

    The signal has slopes 1, -0.5, 0.25..., an exponential field with sd 1 and a range of 0.2 sides, and group
    effects with sd 0.5. Measurements add 2 and noise with sd 0.5. Counts have half the signal as their log rate
    or log odds.
    """
    rng = np.random.default_rng(seed)
    places = rng.random((-(-n // repeats), 2))
    distance = np.linalg.norm(places[:, None] - places, axis=-1)
    field = np.linalg.cholesky(np.exp(-distance / 0.2)) @ rng.standard_normal(len(places))
    site = np.arange(n) // repeats
    x = rng.standard_normal((n, p))
    signal = x @ (-0.5) ** np.arange(p) + field[site]
    columns = {f"x{j + 1}": x[:, j] for j in range(p)}
    if lonlat:
        columns |= {"lon": 145 + 5 * places[site, 0], "lat": -35 + 5 * places[site, 1]}
    else:
        columns |= {"east": 1000 * places[site, 0], "north": 1000 * places[site, 1]}
    if levels:
        codes = rng.permutation(n) % levels
        signal += 0.5 * rng.standard_normal(levels)[codes]
        columns["group"] = [f"g{code + 1}" for code in codes]
    if family == "gaussian":
        return pd.DataFrame({"y": 2 + signal + 0.5 * rng.standard_normal(n), **columns})
    size, rate = rng.integers(5, 30, n), np.exp(signal / 2)
    y = rng.poisson(size * rate) if family == "poisson" else rng.binomial(size, rate / (1 + rate))
    return pd.DataFrame({"y": y, **columns, "size": size})


def simulated_spec(frame, **changes):
    """The spec that gives each column of a `simulated_frame` its role. Counts need their `family`."""
    values = {
        "response": "y",
        "coords": ("lon", "lat") if "lon" in frame else ("east", "north"),
        "covariates": [name for name in frame if name.startswith("x")],
        "groups": ["group"] if "group" in frame else [],
    }
    if "size" in frame:
        family = changes.get("family", "poisson")
        values |= {"family": family, "exposure" if family == "poisson" else "trials": "size"}
    return ModelSpec(**values | changes)


def simulated_design(n=60, p=2, *, seed=0, levels=0, lonlat=False, family="gaussian", repeats=1, **changes):
    frame = simulated_frame(n, p, seed=seed, levels=levels, lonlat=lonlat, family=family, repeats=repeats)
    spec = simulated_spec(frame, family=family, **changes)
    return spec, build_design(read_table(frame), spec)


def grid_regions(columns=4, rows=3, seed=0):
    """A GeoDataFrame of unit squares, row by row, with a measurement `y` and `cases` out of `size`."""
    import geopandas
    import shapely

    rng = np.random.default_rng(seed)
    north, east = np.divmod(np.arange(columns * rows), columns)
    x, size = rng.standard_normal(len(east)), rng.integers(50, 200, len(east))
    signal = 0.5 * x + np.sin(east / 2) + np.cos(north / 2)
    values = {
        "region": [f"r{number + 1}" for number in range(len(east))],
        "y": signal + 0.3 * rng.standard_normal(len(east)),
        "x1": x,
        "cases": rng.binomial(size, 1 / (1 + np.exp(2 - signal / 2))),
        "size": size,
    }
    return geopandas.GeoDataFrame(values, geometry=shapely.box(east, north, east + 1, north + 1))
