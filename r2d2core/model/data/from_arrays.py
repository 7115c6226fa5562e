"""A `Design` straight from arrays, for simulations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.geo.sites import build_sites
from r2d2core.model.data.scaling import centre_and_scale, standardise
from r2d2core.model.design import Column, Design
from r2d2core.model.response_scale import ResponseScale
from r2d2core.tables.values import Grouping


def design_from_arrays(
    y: ArrayLike | None,
    x: ArrayLike | None,
    coordinates: ArrayLike,
    *,
    groups: Mapping[str, ArrayLike] | None = None,
    names: Sequence[str] | None = None,
    geographic: bool = False,
    raw_response: bool = False,
    raw_coordinates: bool = False,
    raw_covariates: bool = False,
    size: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    edges: ArrayLike | None = None,
    correlation: Callable[..., Floats] | Floats | None = None,
) -> Design:
    """Scale y (n,), x (n, p) and coordinates (n, 2) as `build_design` does, without its checks of real data.

    The `raw_` flags leave one of them as it is; counts, marked by a `size`, always are. `blocks` has a label
    for each row. `edges` pairs distinct sites, numbered in order of first appearance.
    """
    places = np.asarray(coordinates, dtype=float)
    n = len(places)
    values = np.zeros(n) if y is None else np.asarray(y, dtype=float)
    matrix = np.empty((n, 0)) if x is None else np.column_stack([np.asarray(x, dtype=float)])
    if places.shape != (n, 2) or values.shape != (n,) or len(matrix) != n:
        raise InputError("The arrays do not match. Give y as (n,), x as (n, p) and the coordinates as (n, 2).")
    if not all(np.isfinite(array).all() for array in (places, values, matrix)):
        raise InputError("The arrays hold missing or infinite values. Remove those rows.")

    raw = raw_response or y is None or size is not None
    response = ResponseScale("y") if raw else ResponseScale("y", "none", *centre_and_scale(values, "y"))
    names = [f"x{j + 1}" for j in range(matrix.shape[1])] if names is None else names
    columns = tuple(
        Column(name, *((0.0, 1.0) if raw_covariates else centre_and_scale(column, name)))
        for name, column in zip(names, matrix.T, strict=True)
    )
    sites = build_sites(
        places, geographic=geographic, names=("lon", "lat") if geographic else ("x", "y"), rescale=not raw_coordinates
    )
    if blocks is not None:
        block = _grouping("block", blocks)
        first = np.unique(sites.index, return_index=True)[1]
        sites = replace(sites, blocks=block.codes[first], block_names=block.levels)
    if edges is not None:
        sites = replace(sites, edges=np.asarray(edges, dtype=np.int64).reshape(-1, 2))
    return Design(
        rows=np.arange(1, n + 1),
        y=(values - response.centre) / response.scale,
        response=response,
        x=standardise(matrix, columns),
        columns=columns,
        groups=tuple(_grouping(name, labels) for name, labels in (groups or {}).items()),
        sites=sites,
        size=None if size is None else np.broadcast_to(np.asarray(size, dtype=float), n).copy(),
        correlation=correlation,
    )


def _grouping(name: str, labels: ArrayLike) -> Grouping:
    levels, codes = np.unique(np.asarray(labels), return_inverse=True)
    return Grouping(name, tuple(str(level) for level in levels), codes)
