"""A rough prediction at a few of a plan's rows, to look at while the whole is computed."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from r2d2core.base.arrays import Ints
from r2d2core.geo.raster import find_cells
from r2d2core.geo.sites import Sites, take_sites
from r2d2core.results.prediction.predicting import Plan

MOST_SITES = 1200
_DRAWS = 100


def coarse_plan(plan: Plan) -> Plan | None:
    """Every so many cells of a grid each way, or some sites at random. None if the plan is hardly larger than that.

    Of several times, it has the last.
    """
    new, sites = plan.new, plan.new.sites
    if len(sites) <= 2 * MOST_SITES or not sites.located:
        return None
    latest = np.arange(len(sites)) if sites.times is None else np.flatnonzero(sites.times == sites.times.max())
    chosen, step = _some_sites(take_sites(sites, latest), plan.step)
    kept = np.isin(sites.index, latest[chosen])
    rows = np.zeros(len(new.rows), bool)
    rows[new.usable] = kept
    of_all = {name: getattr(new, name)[rows] for name in ("rows", "reasons", "flags", "coordinates")}
    of_usable: dict[str, Any] = {
        name: values[kept]
        for name, values in vars(new).items()
        if isinstance(values, np.ndarray) and name not in of_all
    }
    few = replace(new, sites=take_sites(sites, sites.index[kept]), **of_all, **of_usable)
    settings = plan.settings.replace(draws=min(plan.settings.draws, _DRAWS))
    return replace(plan, settings=settings, table=plan.table.take(rows), new=few, step=step) if kept.any() else None


def _some_sites(sites: Sites, step: tuple[float, float] | None) -> tuple[Ints, tuple[float, float] | None]:
    if (cells := find_cells(sites, step)) is None:
        return np.random.default_rng(0).permutation(len(sites))[:MOST_SITES], None
    stride = math.ceil(math.sqrt(len(sites) / MOST_SITES))
    row, column = np.divmod(cells.of_site, len(cells.east))
    width, height = (float(stride * (axis[1] - axis[0])) for axis in (cells.east, cells.north))
    return np.flatnonzero((row % stride == stride // 2) & (column % stride == stride // 2)), (width, height)
