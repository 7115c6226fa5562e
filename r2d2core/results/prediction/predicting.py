"""A whole prediction: choose the places, encode them, and summarise the posterior there in chunks."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.executor import available_cores, using_threads
from r2d2core.base.progress import Progress, Reporter
from r2d2core.base.text import counted, name_rows, quote
from r2d2core.geo.sites import Sites
from r2d2core.model.components import Model
from r2d2core.model.data.coordinates import guess_coordinates
from r2d2core.model.data.new_rows import NewRows, encode_rows
from r2d2core.model.data.row_facts import facts_of_new_rows
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction import covariates
from r2d2core.results.prediction.columns import modelled_threshold, response_columns, theta_columns
from r2d2core.results.prediction.draws import Draws, Rows, fitted_solver
from r2d2core.results.prediction.own_rows import own_rows
from r2d2core.results.prediction.pieces import in_threads, pieces
from r2d2core.results.prediction.result import Prediction, format_obstacle
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.results.prediction.times import fitted_places, over_times
from r2d2core.tables.join import guess_key, join_regions
from r2d2core.tables.table import Table

_REMOTE = "beyond the spatial range of every sampled site"
_NOT_FITTED = "it is not one of the fitted places, which are all that this kernel covers"


@dataclass(frozen=True, eq=False)
class Plan:
    """A request that has passed every check. `threshold` is on the scale of the linear predictor."""

    settings: PredictSettings
    table: Table
    new: NewRows
    theta_only: bool
    threshold: float | None
    step: tuple[float, float] | None
    notes: tuple[str, ...]
    held: str = ""

    def require_format(self, file_format: str) -> None:
        """Refuse, before the work is done, a format that the prediction could not be saved in."""
        if reason := format_obstacle(file_format, self.new.sites, self.step):
            if len(self.new.reasons) and not self.new.usable.any():
                reason = f"No row can be predicted. In the first, {self.new.reasons[0]}. CSV gives each row's reason."
            raise InputError(reason)


def plan_prediction(
    model: Model, fitted: Table, settings: PredictSettings, table: Table | None = None, boundary: Table | None = None
) -> Plan:
    """Quick, and raises every `InputError` that the request can cause.

    With no `table` the places are a grid, or the rows of `fitted` if the kernel covers no others.
    """
    spec, design, step, notes = model.spec, model.design, None, list[str]()
    crs, theta_only = spec.replace(crs=settings.crs).crs, settings.theta_only
    fixed_sites, held = not model.kernel.reaches_new_sites, covariates.held_values(model, settings.hold)
    if boundary is not None and (table is not None or fixed_sites):
        cause = "This kernel covers only the fitted places" if table is None else "A table gives its own sites"
        raise InputError(f"{cause}, so there is no grid to clip. Leave the boundary out.")
    by_row = fixed_sites and not design.sites.located
    if by_row and table is not None:
        raise InputError(
            "A correlation matrix without coordinates says nothing about other rows. Leave the table out to predict "
            "the fitted ones."
        )
    if table is None and fixed_sites:
        (table, notes), crs = own_rows(model, fitted), "auto"
        if settings.times:
            table, lacking = fitted_places(fitted, design), covariates.lacking(model, fitted, held)
            if lacking and not theta_only:
                theta_only = True
                notes.append("The covariates at those times need a table, so this is the spatial effect alone.")
    elif table is None:
        (table, step), crs = covariates.covered_grid(model, fitted, boundary, settings.replace(crs=crs)), "auto"
        notes += table.notes
        if (lacking := covariates.lacking(model, fitted, held)) and not theta_only:
            if held or settings.threshold is not None or not model.fields:
                remedy = covariates.lacking_words(model, lacking)
                raise InputError(f"The response cannot be predicted without the covariates. {remedy}")
            theta_only = True
            notes.append(f"This is the spatial effect alone. {covariates.lacking_words(model, lacking)}")
        elif size := model.family.size_column(spec):
            notes.append(f"A grid has no {quote(size)}, so its counts are for 1.")
    elif model.kernel.needs_regions and table.geometry is None and guess_coordinates(table) is None:
        table = _with_regions(table, fitted)
        notes.append(table.notes[-1])
    else:
        notes.append(f"The sites are those of {quote(table.name)}.")
    table, found = over_times(table, design, settings.times)
    notes += found

    if theta_only and not model.fields:
        raise InputError("This model has no spatial effect to map. Give a table of new rows with their covariates.")
    if theta_only and settings.threshold is not None:
        raise InputError(
            "A threshold applies to the response, which cannot be predicted without the covariates. "
            "Give a table of new sites that has them, or leave the threshold out."
        )
    if not theta_only:
        table, found = covariates.with_covariates(model, fitted, table, held, crs)
        notes += found
    threshold = None if settings.threshold is None else modelled_threshold(model, settings.threshold)
    sizing = model.family.size_setting
    unsized = spec.replace(**{sizing: None}) if sizing and (theta_only or step) else spec
    new = encode_rows(table, unsized, design, covariates=not theta_only, crs=crs)
    if by_row:
        new = replace(new, fitted_site=pd.Index(design.rows).get_indexer(new.rows[new.usable]))
    at = "" if theta_only else covariates.held_words(held)
    return Plan(settings, table, _among_fitted(model, new), theta_only, threshold, step, tuple(notes), at)


def run_prediction(
    posterior: Posterior, plan: Plan, progress: Reporter | None = None, cores: int | None = None
) -> Prediction:
    """Memory does not grow with the number of rows, but for the table itself."""
    model, new, report = posterior.model, plan.new, progress or (lambda _: None)
    report(Progress("Preparing"))
    draws, solver = Draws.of(posterior, plan.settings.draws), fitted_solver(posterior)
    size = np.ones(len(new.x)) if new.size is None else new.size
    rows = Rows(new.x, new.group_codes, new.sites, size, new.fitted_site)
    covered = (new.fitted_site >= 0) | model.kernel.reaches_new_sites
    reasons = new.reasons.copy()
    reasons[np.flatnonzero(new.usable)[~covered]] = _NOT_FITTED
    rows, places = rows.take(covered), np.flatnonzero(reasons == "")

    facts, of_noise = facts_of_new_rows(plan.table, model.spec, model.design)

    def summarised(chosen: Ints) -> dict[str, Floats]:
        some = rows.take(chosen)
        predictive = draws.at(some, solver, facts.take(places[chosen]))
        if plan.theta_only:
            return theta_columns(model, predictive)
        return response_columns(model, predictive, some.size, plan.threshold)

    columns: dict[str, Floats] = {}
    each, done, started = pieces(draws, rows, solver) or [np.arange(0)], 0, time.perf_counter()
    report(Progress("Predicting", 0, len(rows)))
    with using_threads(cores or available_cores(posterior.settings)):
        for chosen, found in zip(each, in_threads(summarised, each), strict=True):
            columns = columns or {name: np.full(len(reasons), np.nan) for name in found}
            for name, values in found.items():
                columns[name][places[chosen]] = values
            if (done := done + len(chosen)) < len(rows):
                report(
                    Progress("Predicting", done, len(rows), (time.perf_counter() - started) * (len(rows) / done - 1))
                )

    warnings = list(new.notes)
    if not covered.all():
        missed = new.rows[new.usable][~covered]
        warnings.append(
            f"{counted(len(missed), 'row')} cannot be predicted: {name_rows(missed)}. For each, {_NOT_FITTED}."
        )
    if not posterior.convergence.converged:
        warnings.append("The fit has not converged, so this prediction is provisional.")
    polygons = None
    if rows.sites.polygons is not None:
        polygons = np.full(len(reasons), None, dtype=object)
        polygons[places] = rows.sites.polygons[rows.sites.index]
    flags, remote = np.where(reasons == "", new.flags, ""), places[beyond_reach(posterior, rows.sites)]
    flags[remote] = [f"{flag}; {_REMOTE}".removeprefix("; ") for flag in flags[remote]]
    flagged = [f"Flagged as {_REMOTE}: {counted(len(remote), 'row')}."] if len(remote) else []
    table = _table(plan, columns | {"flags": flags, "reason": reasons})
    notes = (*plan.notes, *([] if plan.theta_only else of_noise), *flagged, *solver.notes[:1])
    return Prediction(
        model, table, tuple(columns), plan.settings.threshold, notes, tuple(warnings), polygons, plan.step, plan.held
    )


def _with_regions(table: Table, fitted: Table) -> Table:
    """A table of names or codes, given the fitted polygons and none of the fitted values."""
    regions = fitted.take(~pd.Series(shapely.to_wkb(fitted.geometry)).duplicated().to_numpy())
    if (keys := guess_key(table, regions)) is None:
        raise InputError(
            f"No column of {quote(table.name)} names the fitted regions. Add their names or codes, or use polygons."
        )
    joined = join_regions(table, replace(regions, frame=regions.frame[[keys[1]]], warnings=()), *keys)
    return replace(joined, warnings=table.warnings)


def _among_fitted(model: Model, new: NewRows) -> NewRows:
    """Under a kernel for regions, a site inside a fitted region has that region's effect."""
    regions, unknown = model.design.sites.polygons, np.flatnonzero(new.fitted_site < 0)
    if not model.kernel.needs_regions or regions is None or not len(unknown):
        return new
    points = shapely.points(new.sites.coordinates[new.sites.index[unknown]])
    found, region = shapely.STRtree(regions).query(points, predicate="intersects")
    fitted_site = new.fitted_site.copy()
    fitted_site[unknown[found]] = region
    notes = [f"{counted(len(set(found)), 'row')} took the spatial effect of the region that each lies in."]
    return replace(new, fitted_site=fitted_site, notes=(*new.notes, *notes[: len(found)]))


def beyond_reach(posterior: Posterior, sites: Sites) -> np.ndarray:
    """For each row, whether its correlation with every fitted site has faded, so that its spatial effect is a guess."""
    if "practical_range" not in posterior.draws:
        return np.zeros(len(sites.index), bool)
    nearest = KDTree(posterior.design.sites.points).query(sites.points)[0]
    return (sites.scale * nearest > np.median(posterior.draws["practical_range"]))[sites.index]


def _table(plan: Plan, results: dict[str, np.ndarray]) -> pd.DataFrame:
    def own(name: str) -> str:
        while name == "row" or name in results:
            name += " (column)"
        return name

    leading: dict[str, np.ndarray] = {"row": plan.new.rows}
    if plan.new.sites.located:
        leading |= dict(zip(map(own, plan.new.sites.names), plan.new.coordinates.T, strict=True))
    carried = {own(name): values for name, values in plan.table.frame.items() if own(name) not in leading}
    return pd.DataFrame(leading | results | carried)
