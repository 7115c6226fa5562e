"""Cells from rasters, and totals over time."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import rasterio

import r2d2core
from r2d2core.model.samples import SAMPLES
from tests.chance import LIMIT
from tests.factories import grid_regions, simulated_frame
from tests.results.areas.known import lattice, polygons
from tests.results.prediction.fits import quick_fit, quietly

FORAGE = SAMPLES["forage"]


@cache
def forage_fit():
    frame = FORAGE.read().frame.query("year >= 2022")[::2]
    return quick_fit(frame, FORAGE.spec(), raster=FORAGE.rasters, chains=1, draws=50)


def test_a_polygon_takes_every_raster_cell_that_it_cuts_even_beside_one_far_away():
    fit, corner = forage_fit(), np.array([605_000, 4_512_000] * 2)
    near, far = tuple(corner + [400, 400, 700, 1100]), tuple(corner + [9e4, 9e5, 4e5, 1.2e6])
    found = quietly(fit.areas, polygons(near, far, crs=32613), times=2023).table
    assert found[["cells", "covered"]].to_numpy() == pytest.approx(np.array([[6, 1], [0, 0]]))

    cells = lattice(corner[0] + [250.0, 750], corner[1] + [250.0, 750, 1250], ("easting", "northing"))
    for name, path in FORAGE.rasters.items():
        with rasterio.open(path) as raster:
            cells[name] = np.ravel(list(raster.sample(cells[["easting", "northing"]].to_numpy())))
    same = quietly(fit.areas, polygons(near, crs=32613), grid=cells, times=2023)
    assert found["mean"][0] == pytest.approx(same.table["mean"][0], abs=LIMIT * found["sd"][0] * np.sqrt(2 / 50))
    assert found["area"][0] == pytest.approx(300 * 700) == same.table["area"][0]


def test_an_index_has_a_row_for_each_time_and_can_look_ahead():
    found = quietly(forage_fit().areas, cell_size=2000, times=["all", 2030], against=2022)
    assert found.table["year"].tolist() == [2022, 2023, 2024, 2030]
    assert found.table["diff_mean"].tolist() == pytest.approx(found.means.mean(axis=0) - found.means[:, 0].mean())
    assert "outside the fitted period" in found.table["flags"][3]
    assert "for year 2024" in " ".join(quietly(forage_fit().propose, cell_size=2000, sites=2).notes)


def test_years_that_are_a_covariate_share_one_surface():
    frame = simulated_frame(30, 0).eval("y = exp(y)").assign(year=[2001, 2003, 2004] * 10)
    fit = quick_fit(frame, covariates="year", categorical="year", transform="log", chains=1, draws=50)
    found = quietly(fit.areas, over="year", cells=50, against=2001)
    assert np.log(found.totals[:, 1] / found.totals[:, 0]) == pytest.approx(fit.draws["beta[year=2003]"].to_numpy())


def test_regions_over_time_have_an_expected_count_for_each_year():
    regions = pd.concat([grid_regions(3, 3, seed=year).assign(year=year) for year in (1, 2, 3)], ignore_index=True)
    model = {"response": "cases", "family": "poisson", "exposure": "size", "kernel": "leroux", "time": "year"}
    fit = quick_fit(regions, r2d2core.ModelSpec(**model), chains=1, draws=50)
    expected = (quietly(fit.predict).table["rate_mean"] * regions["size"]).groupby(regions["year"]).sum()
    assert quietly(fit.areas, weights="size").table["total_mean"].tolist() == pytest.approx(expected.tolist(), rel=1e-3)
    assert quietly(fit.propose, sites=3).table["gain"].is_monotonic_increasing
