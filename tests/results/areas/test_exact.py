"""Means and totals at fixed parameters, against the Gaussian block formula and against gstat."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from scipy.spatial.distance import cdist

import r2d2core
from tests.chance import LIMIT
from tests.results.areas.known import draw_cells_independently, lattice, polygons, with_fixed_variances
from tests.results.prediction.fits import quietly

NOISE, SILL, RANGE, VAGUE, DRAWS = 0.05, 0.6, 450.0, 1e4, 3000
ERROR = LIMIT / np.sqrt(DRAWS)


@pytest.fixture(scope="module")
def fit():
    frame = r2d2core.sample_data("meuse").eval("z = log(zinc)")
    spec = r2d2core.ModelSpec(response="z", coords=("x", "y"), raw_response=True, intercept_variance=VAGUE)
    return with_fixed_variances(frame, spec, NOISE, SILL, RANGE, DRAWS)


def agrees(table, prefix, means, variances):
    close = np.abs(table[f"{prefix}mean"] - means) < ERROR * np.sqrt(variances)
    return (close & (np.abs(table[f"{prefix}sd"] ** 2 / variances - 1) < np.sqrt(2) * ERROR)).tolist()


def test_blocks_agree_with_gstat_and_independent_cells_do_not(fit, monkeypatch):
    blocks, steps = pd.read_csv(Path(__file__).with_name("gstat_blocks.csv")), (np.arange(16) - 7.5) / 16
    cells = pd.concat(
        lattice(each.x + steps * each.width, each.y + steps * each.height, ("x", "y"), block=each.Index, one=1)
        for each in blocks.itertuples()
    )
    asked = {"grid": cells, "by": "block", "weights": "one", "draws": DRAWS}
    assert all(agrees(quietly(fit.areas, **asked).table, "", blocks["mean"], blocks["variance"]))
    draw_cells_independently(monkeypatch)
    assert not any(agrees(quietly(fit.areas, **asked).table, "", blocks["mean"], blocks["variance"]))


def test_cut_cells_shares_and_differences_follow_the_block_formula(fit):
    cells = lattice(np.arange(179_050, 181_000, 100.0), np.arange(330_075, 332_400, 150.0), ("x", "y"))
    areas = polygons(
        shapely.Point(179_600, 330_700).buffer(430),
        (179_830, 330_900, 180_910, 331_520),
        shapely.Polygon([(179_000, 331_000), (181_000, 332_400), (179_200, 332_300)]),
        name=["round", "box", "wedge"],
    )
    table = quietly(fit.areas, areas, grid=cells, threshold=6, against="box", draws=DRAWS).table

    def prior(left, right):
        return VAGUE + SILL * np.exp(-cdist(left[["x", "y"]], right[["x", "y"]]) / RANGE)

    data = fit.table.frame
    kriging = np.linalg.solve(prior(data, data) + NOISE * np.eye(len(data)), prior(data, cells)).T
    mean, covariance = kriging @ data["z"], prior(cells, cells) - kriging @ prior(data, cells)
    boxes = shapely.box(cells["x"] - 50, cells["y"] - 75, cells["x"] + 50, cells["y"] + 75)
    ground = shapely.area(shapely.intersection(areas.geometry.to_numpy()[:, None], np.asarray(boxes)))
    parts = ground / ground.sum(axis=1, keepdims=True)
    assert table["area"].tolist() == pytest.approx(areas.area.tolist())
    for prefix, sums, rows in (
        ("", parts, [0, 1, 2]),
        ("total_", ground, [0, 1, 2]),
        ("diff_", (parts - parts[1])[::2], [0, 2]),
        ("total_diff_", (ground - ground[1])[::2], [0, 2]),
    ):
        assert all(agrees(table.iloc[rows], prefix, sums @ mean, np.diag(sums @ covariance @ sums.T))), prefix
    above = parts @ stats.norm.sf(6, mean, np.sqrt(covariance.diagonal()))
    assert (np.abs(table["share_mean"] - above) < ERROR * table["share_sd"]).all()


@pytest.mark.parametrize("goal", ["average", "total"])
def test_each_proposed_site_is_the_best_next_one_and_has_the_exact_gain(fit, goal):
    cells = lattice(np.arange(179_000, 181_500, 300.0), np.arange(330_000, 333_000, 400.0), ("x", "y"))
    cells["people"] = np.arange(len(cells)) % 7
    found = quietly(fit.propose, cells, goal=goal, sites=3, weights="people").table
    places, people = cells[["x", "y"]].to_numpy(), cells["people"].to_numpy()

    def variance(chosen):
        known = np.vstack([fit.table.frame[["x", "y"]], places[chosen]])
        among, across, own = (
            VAGUE + SILL * np.exp(-cdist(*pair) / RANGE) for pair in ((known, known), (known, places), (places, places))
        )
        left = own - across.T @ np.linalg.solve(among + NOISE * np.eye(len(known)), across)
        return people @ left @ people if goal == "total" else people @ left.diagonal()

    chosen, gains = [], np.array([1 - variance([cell]) / variance([]) for cell in range(len(cells))])
    for site in found.itertuples():
        chosen.append(min(range(len(cells)), key=lambda cell: np.inf if cell in chosen else variance([*chosen, cell])))
        assert [site.x, site.y] == places[chosen[-1]].tolist()
        assert site.gain == pytest.approx(1 - variance(chosen) / variance([]), rel=1e-3)
    assert found["random_mean"][0] == pytest.approx(gains.mean(), abs=LIMIT * gains.std() / np.sqrt(200))
    assert (found["gain"] > found["random_mean"]).all()
