"""Simulate a yearly survey of forage on a rangeland: `python sample_data/simulate_forage.py [FOLDER]`.

Every value is invented, and so are the terrain, the soils and the pastures. They are placed in UTM zone 13 north only
so that the files have a coordinate system.
"""

import json
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.spatial.distance import cdist

SEED = 2019
CRS, WEST, NORTH, SIDE, COLUMNS, ROWS = "EPSG:32613", 600_000, 4_520_000, 500, 36, 24
YEARS, PLOTS_A_YEAR = np.arange(2019, 2025), 30
INTERCEPT, PER_METRE, BY_SOIL = 0.2, 0.003, np.array([0.0, -0.45, 0.25])
BY_YEAR = np.array([0.1, 0.15, -0.05, -0.5, -0.2, 0.05])
NOISE_SD, LASTING_SD, CHANGING_SD, RANGE_METRES, CARRIED_OVER = 0.3, 0.3, 0.2, 4000.0, 0.6
PASTURES = {
    "West": [(0.3, 0.4), (6.2, 0.2), (7.4, 6.1), (5.3, 11.7), (0.6, 11.2)],
    "North": [(7.4, 6.1), (17.7, 7.3), (17.1, 11.6), (5.3, 11.7)],
    "South": [(6.2, 0.2), (16.4, 0.6), (17.7, 7.3), (7.4, 6.1)],
}
"""In km from the south-west corner."""


def main(folder: Path) -> None:
    rng, (row, column) = np.random.default_rng(SEED), np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)
    centres = np.column_stack([WEST + SIDE * (column + 0.5), NORTH - SIDE * (row + 0.5)])
    hills = np.cos(cdist(centres, centres[rng.choice(len(centres), 8)]) / 1800) @ rng.standard_normal((8, 2))
    hills = (hills - hills.mean(axis=0)) / hills.std(axis=0)
    elevation, soil = (1650 + 60 * hills[:, 0]).round(), np.digitize(hills[:, 1], [-0.3, 0.6])

    corner = np.array([WEST, NORTH - SIDE * ROWS])
    pastures = np.array([shapely.Polygon(corner + 1000 * np.array(outline)) for outline in PASTURES.values()])
    tried = (corner + SIDE * rng.random((2000, 2)) * [COLUMNS, ROWS]).round()
    plots = tried[shapely.contains_xy(shapely.union_all(pastures), tried)][: PLOTS_A_YEAR * len(YEARS)]
    of_plot = ((NORTH - plots[:, 1]) // SIDE * COLUMNS + (plots[:, 0] - WEST) // SIDE).astype(int)

    places, cell = np.vstack([centres, plots]), np.append(np.arange(len(centres)), of_plot)
    space = np.linalg.cholesky(np.exp(-cdist(places, places) / RANGE_METRES))
    time = np.linalg.cholesky(CARRIED_OVER ** np.abs(YEARS[:, None] - YEARS))
    signal = INTERCEPT + PER_METRE * (elevation[cell] - 1650) + BY_SOIL[soil[cell]] + BY_YEAR[:, None]
    signal += LASTING_SD * space @ rng.standard_normal(len(places))
    signal += CHANGING_SD * time @ rng.standard_normal((len(YEARS), len(places))) @ space.T

    year = np.repeat(np.arange(len(YEARS)), PLOTS_A_YEAR)
    forage = np.exp(signal[year, len(centres) + np.arange(len(plots))] + rng.normal(0, NOISE_SD, len(plots)))
    survey = {"year": YEARS[year], "easting": plots[:, 0].astype(int), "northing": plots[:, 1].astype(int)}
    pd.DataFrame(survey | {"forage_t_ha": forage.round(2)}).to_csv(folder / "forage_simulated.csv", index=False)

    grid = {"width": COLUMNS, "height": ROWS, "crs": CRS, "transform": rasterio.Affine(SIDE, 0, WEST, 0, -SIDE, NORTH)}
    for name, values in {"elevation": elevation, "soil": soil + 1}.items():
        with rasterio.open(folder / f"forage_{name}.tif", "w", "GTiff", count=1, dtype="int16", **grid) as file:
            file.write(values.reshape(ROWS, COLUMNS).astype(np.int16), 1)
    outlines = geopandas.GeoDataFrame({"name": list(PASTURES)}, geometry=pastures, crs=CRS).to_crs("EPSG:4326")
    text = outlines.set_geometry(outlines.geometry.set_precision(1e-7)).to_json(drop_id=True)
    (folder / "forage_pastures.geojson").write_text(text + "\n", encoding="utf-8")

    boxes = shapely.box(*(centres - SIDE / 2).T, *(centres + SIDE / 2).T)
    hectares = shapely.area(shapely.intersection(np.append(pastures, shapely.union_all(boxes))[:, None], boxes)) / 1e4
    tonnes = (hectares @ np.exp(signal[:, : len(centres)] + NOISE_SD**2 / 2).T).round().astype(int)
    names = [*PASTURES, "Whole area"]
    truth = {"years": YEARS.tolist(), "tonnes": dict(zip(names, tonnes.tolist(), strict=True))}
    (folder / "forage_simulated_truth.json").write_text(json.dumps(truth) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
