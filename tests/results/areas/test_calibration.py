"""Totals from whole fits, against the true totals of simulated surfaces.

Each fit has many distant districts. The posterior's own draws say how far a true surface may stray by chance.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import r2d2core
from tests.chance import LIMIT
from tests.results.areas.known import draw_cells_independently, lattice
from tests.results.prediction.fits import quick_fit, quietly

DISTRICTS, SIDE, SAMPLED, NOISE_SD = 64, 6, 3, 0.5


def district_surfaces(rng):
    one = lattice(*[np.arange(SIDE, dtype=float)] * 2)
    root = np.linalg.cholesky(0.6**2 * np.exp(-cdist(one, one) / 5))
    return pd.concat(
        [
            (one + 40 * np.array(divmod(number, 8))).assign(
                district=number,
                x=(x := rng.standard_normal(len(one))),
                eta=0.5 * x + root @ rng.standard_normal(len(x)),
            )
            for number in range(DISTRICTS)
        ],
        ignore_index=True,
    ).assign(people=lambda cells: rng.integers(1, 9, len(cells)))


def strays(truth, totals):
    """In Monte Carlo standard errors: the districts' mean error, and the log of their mean squared error."""
    logs = np.log(np.vstack([truth, totals]))
    scores = (logs - logs[1:].mean(axis=0)) / logs[1:].std(axis=0)
    both = np.column_stack([scores.mean(axis=1), np.log(np.square(scores).mean(axis=1))])
    return np.abs(both[0] - both[1:].mean(axis=0)) / both[1:].std(axis=0)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_totals_are_calibrated_and_those_of_independent_cells_are_not(family, monkeypatch):
    cells = district_surfaces(rng := np.random.default_rng(0))
    data, expected = cells.groupby("district").sample(SAMPLED, random_state=rng), np.exp(cells["eta"])
    if family == "gaussian":
        data["y"], own = np.exp(rng.normal(data["eta"], NOISE_SD)), {"transform": "log"}
        expected *= np.exp(NOISE_SD**2 / 2)
    else:
        data["y"], own = rng.poisson(data["people"] * np.exp(data["eta"])), {"exposure": "people"}
    spec = r2d2core.ModelSpec(
        response="y", coords=("east", "north"), crs="planar", covariates="x", family=family, **own
    )
    fit, truth = (
        quick_fit(data, spec, chains=1, draws=400),
        (expected * cells["people"]).groupby(cells["district"]).sum(),
    )

    totals = quietly(fit.areas, grid=cells, by="district", weights="people").totals
    assert strays(truth, totals).max() < LIMIT
    draw_cells_independently(monkeypatch)
    assert strays(truth, quietly(fit.areas, grid=cells, by="district", weights="people").totals)[1] > LIMIT
