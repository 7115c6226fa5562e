"""Area means and totals: in each joint draw, every cell's expected response is weighted and added up."""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats
from r2d2core.base.errors import InputError
from r2d2core.base.executor import available_cores, using_threads
from r2d2core.base.progress import Progress, Reporter
from r2d2core.base.text import counted, listing, quote
from r2d2core.geo.crs import PLAIN_UNIT, describe_crs
from r2d2core.geo.ground import measures_on_ellipsoid
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.results.areas.cover import Cover, build_cover
from r2d2core.results.areas.expected import expected_response, has_no_mean
from r2d2core.results.areas.flags import area_flags
from r2d2core.results.areas.result import Areas, find_reference
from r2d2core.results.areas.settings import AreaSettings
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.draws import Draws, fitted_solver
from r2d2core.results.prediction.joint import joint_predictor
from r2d2core.results.prediction.result import format_obstacle
from r2d2core.tables.table import Table

_AREA_UNITS = {"m2": ("m²", 1.0), "ha": ("ha", 1e4), "km2": ("km²", 1e6), "acre": ("acres", 4046.8564224)}
"""Each in words, and in square metres."""
_SMOOTHEST = 2.5
_MOST_VALUES = 50_000_000
"""Areas times times times draws, at eight bytes each."""


@dataclass(frozen=True, eq=False)
class AreaPlan:
    """A request that has passed every check. A square unit of distance is `per_square` of `unit`."""

    settings: AreaSettings
    cover: Cover
    polygons: Table | None
    unit: str
    per_square: float

    def require_format(self, file_format: str) -> None:
        """Refuse, before the work is done, a format that the result could not be saved in."""
        if file_format != "csv" and self.cover.polygons is None and self.cover.cells.shapes is None:
            raise InputError(Areas.NO_OUTLINES)
        if reason := format_obstacle(file_format, self.cover.rows.sites, None):
            raise InputError(reason)


def plan_areas(
    model: Model, fitted: Table, settings: AreaSettings, polygons: Table | None = None, grid: Table | None = None
) -> AreaPlan:
    """It raises every `InputError` that the request can cause."""
    unit = _area_unit(model.design.sites, settings.area_unit)
    cover = build_cover(model, fitted, settings, polygons, grid, settings.by)
    if (count := len(cover.ground)) * settings.draws > _MOST_VALUES:
        raise InputError(
            f"{count:,} areas and times with {settings.draws:,} draws each need too much memory. Use fewer of either."
        )
    if settings.against is not None:
        find_reference(settings.against, cover.names, cover.cells.periods)
    return AreaPlan(settings, cover, polygons, *unit)


def run_areas(
    posterior: Posterior, plan: AreaPlan, progress: Reporter | None = None, cores: int | None = None
) -> Areas:
    """Memory grows with the cells and with the areas, and never with the square of either."""
    model, settings, cover, report = posterior.model, plan.settings, plan.cover, progress or (lambda _: None)
    report(Progress("Drawing the surfaces"))
    draws, solver, weights = Draws.of(posterior, settings.draws), fitted_solver(posterior), cover.weights.tocsc()
    sums = np.zeros((1 if settings.threshold is None else 2, len(draws), len(cover.ground)))
    sizes, done, work, started = np.zeros(len(cover.rows)), 0, len(draws) * len(cover.rows), None
    with using_threads(cores or available_cores(posterior.settings)):
        for block in joint_predictor(draws, cover.rows, solver, np.random.default_rng(settings.seed)):
            expected, share = expected_response(draws.take(block.draws), block.values), weights[:, block.rows]
            units = np.unique(share.indices)
            share = share.tocsr()[units].T
            sums[0][block.draws, units] += expected @ share
            if settings.threshold is not None:
                sums[1][block.draws, units] += (expected > settings.threshold).astype(float) @ share
            sizes[block.rows] += np.abs(expected).sum(axis=0)
            done, started = done + expected.size, started or (time.perf_counter(), expected.size)
            left = (time.perf_counter() - started[0]) * (work - done) / max(done - started[1], 1)
            report(Progress("Adding up", done // len(draws), len(cover.rows), left if done > started[1] else None))

    amounts = cover.weights.sum(axis=1)
    sums /= np.where(amounts > 0, amounts, np.nan)
    facts = _facts(plan, amounts, area_flags(posterior, cover, sizes))
    warnings = [*cover.warnings, *_doubts(posterior, plan, facts)]
    notes = (*_meaning(model, plan), *cover.notes, f"From {len(draws):,} joint draws.", *solver.notes[:1])
    shares = None if settings.threshold is None else sums[1].clip(0, 1)
    own = None if plan.polygons is None else plan.polygons.frame
    periods = cover.cells.periods
    return Areas(model, settings, facts, own, cover.outlines, periods, sums[0], shares, notes, tuple(warnings))


def _area_unit(sites: Sites, asked: str) -> tuple[str, float]:
    if asked == "auto":
        return f"square {PLAIN_UNIT}" if sites.unit == PLAIN_UNIT else f"{sites.unit}²", 1.0
    if sites.crs is None:
        raise InputError(
            f"The fit has no coordinate system, so areas cannot be given in {_AREA_UNITS[asked][0]}. "
            "Leave the unit of area out, or fit again with an EPSG code."
        )
    words, square_metres = _AREA_UNITS[asked]
    return words, describe_crs(sites.crs).metres ** 2 / square_metres


def _facts(plan: AreaPlan, amounts: Floats, flags: list[str]) -> pd.DataFrame:
    """What is known of each area at each time without a draw."""
    cover, measured = plan.cover, plan.cover.cells.shapes is not None
    facts = {
        "name": np.repeat(np.array(cover.names, dtype=object), len(cover.cells.periods)),
        "area": cover.ground * plan.per_square if measured else np.nan,
        "area_unit": plan.unit if measured else "",
        "weight": amounts,
        "covered": cover.covered.round(9),
        "cells": np.diff(cover.weights.indptr),
        "flags": flags,
    }
    return pd.DataFrame(facts).drop(columns=["weight"] if plan.settings.weights is None else [])


def _meaning(model: Model, plan: AreaPlan) -> list[str]:
    weights, size = plan.settings.weights, model.family.size_column(model.spec)
    subject = f"expected {model.design.response.name}" + (f" per unit of {quote(size)}" if size else "")
    if weights is not None:
        return [
            f"A total is the sum of each cell's {subject} times its {quote(weights)}, and a mean is weighted alike."
        ]
    if plan.cover.cells.shapes is None:
        return []
    measured = ", measured on the ellipsoid" if measures_on_ellipsoid(model.design.sites) else ""
    notes = [f"A total is the sum of each cell's {subject} times its area in {plan.unit}{measured}."]
    if size and size in plan.cover.cells.table:
        notes.append(f"For an expected number of {model.design.response.name}, use {quote(size)} as the weights.")
    return notes


def _is_very_smooth(posterior: Posterior) -> bool:
    """Such a field is fixed by distant values, which the neighbours of a sequential simulation leave out."""
    stated = getattr(posterior.model.kernel, "smoothness", 0.0)
    return bool(np.median(posterior.draws.get("nu", stated)) > _SMOOTHEST)


def _doubts(posterior: Posterior, plan: AreaPlan, facts: pd.DataFrame) -> list[str]:
    cells, doubts = plan.cover.cells, []
    if cells.shapes is None and plan.settings.weights is None:
        doubts.append(
            f"The rows of {quote(cells.table.name)} are no regular grid, so their areas are not known. Each counts "
            "equally in a mean, and there are no totals. Give the side of a cell (--cell-size), or --weights."
        )
    if len(flagged := facts[facts["flags"] != ""]):
        names, periods = flagged["name"].unique(), cells.periods
        which = f"{counted(len(names), 'area')} are flagged: {listing(names, 5)}. " if names[1:].size else ""
        when = f" in {periods.labels[flagged.index[0] % len(periods)]}" if periods.name else ""
        doubts.append(f"{which}Flag for {quote(names[0])}{when}: {flagged['flags'].iloc[0]}.")
    if has_no_mean(posterior.model):
        doubts.append(
            "With heavy-tailed errors on a log scale the response has no finite mean. Each cell counts by its median, "
            "so the totals are too low for a sum of measurements. The family 'gamma' models the mean itself."
        )
    if _is_very_smooth(posterior):
        doubts.append(
            "With so smooth a kernel the joint draws scatter too much, so these intervals may be too wide. The Matérn "
            "kernel with nu of 2.5 or less has no such fault."
        )
    if not posterior.convergence.converged:
        doubts.append("The fit has not converged, so these figures are provisional.")
    return doubts
