"""A simulated lattice of 6 by 6 cells of 1 km, with flawed borders."""

import geopandas
import numpy as np
import shapely

CELLS = np.indices((6, 6)).reshape(2, -1).T


def lattice(shift=0.0, grow=0.0, detail=1):
    """Each cell is moved by up to `shift` and widened by `grow`, in metres, and has `detail` segments a side."""
    low = 1000 * CELLS + [500_000, 5_500_000] + np.random.default_rng(1).uniform(-shift, shift, CELLS.shape)
    return shapely.segmentize(shapely.box(*(low - grow).T, *(low + 1000 + grow).T), 1001 / detail)


def lattice_frame(**flaws):
    return geopandas.GeoDataFrame({"y": np.sin(np.arange(36))}, geometry=lattice(**flaws), crs=32632)


def true_pairs(contiguity):
    reach = {"rook": 1, "queen": 1.5}[contiguity]
    return [[i, j] for i in range(36) for j in range(i + 1, 36) if np.hypot(*(CELLS[i] - CELLS[j])) <= reach]
