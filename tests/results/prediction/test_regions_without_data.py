"""Regions with no response stay in the Leroux graph."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import r2d2core
from r2d2core.base.settings import FitSettings
from r2d2core.model.data.build import build_design
from r2d2core.model.data.subset import subset_design
from r2d2core.model.families import FAMILIES
from r2d2core.present.plots.layers import map_layers, site_labels
from r2d2core.results.fitting import run_fit
from r2d2core.results.prediction.draws import Draws
from r2d2core.runs.run import Run
from r2d2core.tables.reading import read_table
from tests.chance import LIMIT
from tests.geo.shapes import CELLS, lattice_frame, true_pairs
from tests.results.prediction.fits import quick_fit, quietly

EMPTY = [0, 14, 15, 35]
SPEC = r2d2core.ModelSpec(response="y", kernel="leroux", contiguity="rook")


def regions(family="gaussian"):
    trend = CELLS.sum(axis=1) / 2 + np.random.default_rng(0).uniform(0.5, 1.5, 36)
    y = {"beta": trend / 8}.get(family, trend.round() if FAMILIES[family].discrete else trend)
    frame = lattice_frame().assign(y=y, size=10.0, name=[f"r{number}" for number in range(36)])
    frame.loc[EMPTY, ["y", "size"]] = np.nan
    return frame


@pytest.mark.parametrize(
    ("family", "solver"), [("gaussian", "dense"), ("gaussian", "sparse"), ("poisson", "dense"), ("poisson", "sparse")]
)
def test_their_effects_follow_the_conditional_of_the_whole_graph(family, solver):
    """No row informs them, so given all else they are exactly normal, whatever the family."""
    fit = quick_fit(regions(family), SPEC, family=family, solver=solver, chains=1, draws=600)
    assert sorted(fit.posterior.design.sites.edges.tolist()) == true_pairs("rook")
    draws, adjacent, scores = Draws.of(fit.posterior, 600), np.zeros((36, 36)), []
    adjacent[tuple(np.transpose(true_pairs("rook")))] = 1
    laplacian = np.diag((adjacent + adjacent.T).sum(axis=0)) - adjacent - adjacent.T
    for dependence, variance, theta in zip(
        expit(draws.psi[:, 0]), draws.variances[:, -1], draws.fields[:, 0], strict=True
    ):
        precision = (1 - dependence) * np.eye(36) + dependence * laplacian
        sds = np.sqrt(np.diag(np.linalg.inv(precision)))
        precision *= np.outer(sds, sds) / variance
        scores.append(np.linalg.solve(np.linalg.cholesky(precision[np.ix_(EMPTY, EMPTY)]), (precision @ theta)[EMPTY]))
    effective = np.size(scores) / 3  # The latent sampler's draws are correlated.
    assert abs(np.mean(scores)) < LIMIT / np.sqrt(effective)
    assert abs(np.var(scores) - 1) < LIMIT * np.sqrt(2 / effective)
    table = quietly(fit.predict, draws=50).table
    assert (table["reason"] == "").all()
    assert table["theta_mean"][0] < 0 < table["theta_mean"][35]


def test_polygons_with_no_row_are_the_same_as_rows_with_a_gap(tmp_path):
    frame, model = regions("poisson"), {"family": "poisson", "exposure": "size", "draws": 30, "chains": 1}
    rows = pd.DataFrame(frame.drop(columns="geometry")).dropna()
    quick_fit(rows, SPEC, regions=frame[["name", "geometry"]], key="name", **model).save(tmp_path / "run")
    fit = r2d2core.load(tmp_path / "run")
    assert Run(tmp_path / "run").record.format == 2
    assert len(fit.posterior.design.sites.edges) == len(true_pairs("rook"))
    assert any("Kept in the graph" in note and "4 regions" in note for note in fit.notes)
    table = quietly(fit.predict, draws=50).table
    assert table["name"].tolist()[32:] == [f"r{number}" for number in EMPTY]
    assert (table["rate_median"] > 0).all()
    design = fit.posterior.design
    assert site_labels(design)["name"][-1] == "r35"
    for layers in map_layers(fit.posterior).values():
        next(iter(layers.values())).figure(design.sites, hover=site_labels(design))


def test_a_run_that_left_them_out_predicts_as_it_did_and_says_so():
    table = read_table(regions())
    design = subset_design(build_design(table, SPEC), np.arange(32))
    settings = FitSettings(chains=1, draws=30, cores=1)
    prediction = quietly(r2d2core.Fit(run_fit(SPEC, replace(design, site_names=None), settings), table).predict)
    assert np.flatnonzero(~prediction.predicted).tolist() == EMPTY
    assert any("Fit it again" in note for note in prediction.notes)


def test_with_time_a_polygon_that_no_row_matches_is_predicted_and_added_up_at_every_time():
    polygons = regions()[["name", "geometry"]]
    names = list(polygons["name"].drop(14))
    rows = pd.DataFrame({"name": [*names * 2, "r0"], "day": ["2021-03-25"] * 35 + ["2021-03-29"] * 35 + [None]})
    rows["y"] = np.random.default_rng(1).normal(size=len(rows))
    model = {"response": "y", "kernel": "leroux", "time": "day", "regions": polygons, "key": "name"}
    fit = quietly(r2d2core.fit, rows, **model, chains=2, draws=25, cores=1)
    predicted = quietly(fit.predict).table.query("name == 'r14'")
    assert predicted["day"].tolist() == ["2021-03-25", "2021-03-29"] and predicted["mean"].notna().all()
    assert quietly(fit.areas).table["cells"].tolist() == [36, 36]
    assert [name for name in fit.sites if name.startswith("theta_")][:2] == ["theta_median", "theta_sd"]
