"""What a run folder holds, and that old ones still open."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
import xarray

import r2d2core
from r2d2core.base.settings import FitSettings
from r2d2core.model.data.build import build_design
from r2d2core.model.spec import ModelSpec
from r2d2core.runs import layout
from r2d2core.runs.design_file import load_design, save_design
from r2d2core.runs.record import new_record
from r2d2core.tables.reading import read_table
from tests.factories import grid_regions, simulated_design
from tests.runs.helpers import FORMAT_1


@pytest.mark.parametrize("version", range(1, layout.FORMAT + 1))
def test_a_run_of_every_format_reopens_with_the_results_that_it_was_saved_with(version):
    folder = FORMAT_1.with_name(f"format-{version}")
    fit = r2d2core.load(folder)
    tables = {"summary": fit.summary.reset_index(), "draws": fit.draws, "sites": fit.sites, "groups": fit.groups}
    for name, table in tables.items():
        # The diagnostics come from a library, which may refine them.
        saved = pd.read_csv(folder / f"{name}.csv").drop(columns=["ess_bulk", "ess_tail", "r_hat"], errors="ignore")
        pd.testing.assert_frame_equal(table[saved.columns], saved, check_dtype=False)
    assert len(fit.table) == 24 and [entry.row for entry in fit.posterior.design.left_out] == [6]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "run"
    r2d2core.load(FORMAT_1).save(folder)
    return folder


def test_the_promised_files_and_columns_are_there(saved):
    assert {path.name for path in saved.iterdir()} == set(layout.FILES)
    summary, draws, sites = (pd.read_csv(saved / f"{name}.csv") for name in ("summary", "draws", "sites"))
    assert ",".join(summary) == "parameter,mean,sd,median,q2.5,q97.5,p_positive,ess_bulk,ess_tail,r_hat"
    assert list(draws) == ["chain", "draw", *summary["parameter"]]
    np.testing.assert_allclose(draws.iloc[:, 2:].median(), summary["median"])
    assert {"row", "lon", "lat", "theta_median", "theta_sd", "theta_q2.5", "theta_q97.5", "fitted"} <= set(sites)
    record, result = (json.loads((saved / name).read_bytes()) for name in (layout.RECORD, layout.RESULT))
    assert record["format"] == 1 and record["settings"]["seed"] == 1
    assert set(record["spec"]) == set(json.loads((FORMAT_1 / layout.RECORD).read_bytes())["spec"])
    assert result["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize(("solver", "version"), [("vecchia", 1), ("sparse", 2)])
def test_naming_a_solver_that_the_first_release_lacks_raises_the_format(solver, version):
    fit = r2d2core.load(FORMAT_1)
    assert new_record(fit.spec, FitSettings(solver=solver), fit.table, fit.posterior.design).format == version


def test_the_netcdf_file_has_the_draws_in_arvizs_layout(saved):
    draws = pd.read_csv(saved / layout.DRAWS)
    with xarray.open_datatree(saved / layout.NETCDF, engine="h5netcdf") as tree:
        posterior = tree["posterior"]
        assert posterior["r2"].dims == ("chain", "draw") and posterior["r2"].shape == (2, 20)
        for values, column in [
            (posterior["rho"], "rho"),
            (posterior["beta"].sel(beta_dim="x2"), "beta[x2]"),
            (posterior["rho_varying"].sel(rho_varying_dim="varying:x1"), "rho[varying:x1]"),
        ]:
            np.testing.assert_allclose(values.to_numpy()[draws["chain"], draws["draw"]], draws[column])
        assert tree["observed_data"]["y"].shape == (23,)


def assert_same(first, second):
    if dataclasses.is_dataclass(first):
        assert type(first) is type(second)
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    else:
        assert first == second


DESIGNS = {
    "groups, lon/lat and repeats": lambda: simulated_design(levels=3, lonlat=True, repeats=2)[1],
    "counts": lambda: simulated_design(family="poisson")[1],
    "regions": lambda: build_design(read_table(grid_regions()), ModelSpec(response="y", kernel="leroux")),
    "no coordinates": lambda: simulated_design(kernel="none", coords=None)[1],
}


@pytest.mark.parametrize("case", DESIGNS)
def test_a_design_comes_back_field_for_field(tmp_path, case):
    design = DESIGNS[case]()
    save_design(tmp_path, design)
    assert_same(design, load_design(tmp_path))
