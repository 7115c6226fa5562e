"""Small simulated designs with time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from r2d2core.model.components import build_model
from r2d2core.model.data.from_arrays import design_from_arrays
from r2d2core.model.spec import ModelSpec
from r2d2core.model.timeline import Timeline
from r2d2core.tables.times import TimeScale

MODEL = {"response": "y", "coords": ("east", "north"), "crs": "planar", "covariates": ["x"], "time": "date"}
DAYS = np.array([0, 1, 2, 3, 5, 6, 9, 10])
UNEVEN = np.array([0.0, 1, 2, 4.5, 5, 9])


def timed_model(layout, sites=9, times=UNEVEN, **choices):
    """'stations' miss some times and repeat others, 'regions' do so on a grid, and 'scattered' sites seldom recur."""
    rng, edges = np.random.default_rng(0), None
    places = rng.random((sites, 2))
    if layout == "regions":
        places = np.column_stack(np.divmod(np.arange(sites), 3)).astype(float)
        edges = np.argwhere(np.triu(np.abs(places[:, None] - places).sum(-1) == 1))
        choices["kernel"] = "leroux"
    extra = sites // 4 if layout == "scattered" else sites * (len(times) - 1)
    site = np.append(np.arange(sites), rng.integers(sites, size=extra))
    time = np.append(times, rng.choice(times, len(site) - len(times)))
    design = design_from_arrays(rng.poisson(3, len(site)), rng.normal(size=(len(site), 2)), places[site], edges=edges)
    design = replace(design, timeline=Timeline.of("t", TimeScale(), time))
    return build_model(ModelSpec(response="y", covariates=["x1", "x2"], time="t", **choices), design)


def stations():
    """Twelve stations on `DAYS`, with a tenth of the visits missed. All three fields have variance 1, and tau is 4."""
    rng = np.random.default_rng(4)
    places, (day, site) = 100 * rng.random((12, 2)), np.nonzero(rng.random((len(DAYS), 12)) > 0.1)
    space = np.exp(-np.linalg.norm(places[site, None] - places[site], axis=2) / 40)
    time = np.exp(-np.abs(DAYS[day, None] - DAYS[day]) / 4)
    x, covariance = rng.standard_normal(len(site)), space + time + space * time + 0.1 * np.eye(len(site))
    y = x + np.linalg.cholesky(covariance) @ rng.standard_normal(len(site))
    dates = (pd.Timestamp("2021-03-01") + pd.to_timedelta(DAYS[day], "D")).strftime("%Y-%m-%d")
    return pd.DataFrame({"east": places[site, 0], "north": places[site, 1], "date": dates, "x": x, "y": y})
