"""Small simulated GeoTIFFs."""

import numpy as np
import rasterio

WEST, NORTH, SIDE = 500_000.0, 5_506_000.0, 100.0
UTM = rasterio.Affine(SIDE, 0, WEST, 0, -SIDE, NORTH)


def write_raster(path, values, transform=UTM, crs="EPSG:32632", *, tags=None, then=None, **profile):
    bands = np.reshape(values, (-1, *np.shape(values)[-2:]))
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(path, "w", "GTiff", transform=transform, crs=crs, dtype=bands.dtype, **shape, **profile) as file:
        file.update_tags(**tags or {})
        if then:
            then(file)
        file.write(bands)
    return path


def numbered(rows=60, columns=60):
    """Each cell holds 1000 times its row plus its column."""
    return 1000.0 * np.arange(rows)[:, None] + np.arange(columns)


def number_at(points):
    return 1000 * ((NORTH - points[:, 1]) // SIDE) + (points[:, 0] - WEST) // SIDE


def scattered(count, seed=0):
    return np.array([WEST, NORTH - 6000]) + np.random.default_rng(seed).uniform(0, 6000, (count, 2))
