"""Covariates for places that come without them: read from rasters, or held at stated values."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import counted, listing, quote, quoted
from r2d2core.geo.crs import WGS84
from r2d2core.geo.geotiff import open_raster
from r2d2core.geo.raster_values import Raster
from r2d2core.model.components import Model
from r2d2core.model.data.encoding import covariate_values
from r2d2core.model.data.new_rows import encode_rows
from r2d2core.model.data.rasters import Places, is_categorical, no_overlap, read_at, with_column
from r2d2core.model.design import Covariate
from r2d2core.results.prediction.grid import grid_table
from r2d2core.results.prediction.settings import PredictSettings
from r2d2core.tables.cells import numeric_codes
from r2d2core.tables.table import Table, plain
from r2d2core.tables.values import label, match_labels

MEAN = "mean"


@contextmanager
def other_rasters(
    model: Model, fitted: Table, sources: Mapping[str, Any] | None, missing: tuple[str, ...] = ()
) -> Iterator[Table]:
    """The fitted table with these files beside its own rasters, or in their place. Plan a prediction in the block."""
    if not isinstance(sources := sources or {}, Mapping):
        raise InputError("Give each raster under its covariate's name, as in raster={'depth': 'depth.tif'}.")
    rasters, covariates = {plain(each.name): each for each in fitted.rasters}, covariate_values(model.design)
    with ExitStack() as stack:
        for given, source in sources.items():
            name = _spelled(given, _placed_columns(model), "have a raster")
            raster = stack.enter_context(open_raster(name, source))
            classes = bool(covariates[name].levels) if name in covariates else is_categorical(name, model.spec)
            rasters[plain(name)] = replace(raster, classes=classes)
        yield replace(fitted, rasters=tuple(each.without(numeric_codes(missing)) for each in rasters.values()))


def rasters_in_use(model: Model, fitted: Table, held: Mapping[str, Any]) -> list[Raster]:
    """Under the names that the model has for them."""
    rasters = {plain(each.name): each for each in fitted.rasters}
    names = [name for name in _placed_columns(model) if plain(name) in rasters and name not in held]
    return [replace(rasters[plain(name)], name=name) for name in names]


def lacking(model: Model, fitted: Table, held: Mapping[str, Any]) -> list[str]:
    """What a grid needs for the response, and has no raster or held value for."""
    known = {*held, *(raster.name for raster in rasters_in_use(model, fitted, held))}
    return [name for name in (*model.spec.all_covariates, *filter(None, [model.spec.block])) if name not in known]


def lacking_words(model: Model, names: list[str]) -> str:
    remedy = "For the response, give a table of sites or rasters (--raster NAME=FILE)"
    if model.spec.block not in names:
        remedy += f", or hold {'them' if names[1:] else 'it'} at a value (--hold NAME=VALUE)"
    return f"A grid has no values of {quoted(names, 30)}. {remedy}."


def held_values(model: Model, hold: Mapping[str, str]) -> dict[str, float | str]:
    """A number or a level for each covariate that is named."""
    covariates = covariate_values(model.design)
    names = {_spelled(name, list(covariates), "be held"): text.strip() for name, text in hold.items()}
    return {name: _held_value(covariates[name], text) for name, text in names.items()}


def held_words(held: Mapping[str, float | str]) -> str:
    """Such as 'elev at 7.5 and soil at clay'."""
    return listing([f"{name} at {each if isinstance(each, str) else f'{each:.6g}'}" for name, each in held.items()], 30)


def typical_value(covariate: Covariate) -> str:
    """The mean of the fitted rows, or their commonest level, as it would be typed."""
    if covariate.levels:
        return covariate.levels[np.bincount(covariate.values.astype(np.int64)).argmax()]
    digits = 2 - int(np.floor(np.log10(covariate.values.std() or 1)))
    return label(round(float(covariate.values.mean()), digits))


def covered_grid(
    model: Model, fitted: Table, boundary: Table | None, settings: PredictSettings
) -> tuple[Table, tuple[float, float]]:
    """`grid_table` on the cells of the rasters, with their values. A cell that lacks one is left out."""
    sites, held = model.design.sites, held_values(model, settings.hold)
    wanted = not settings.theta_only and not lacking(model, fitted, held)
    rasters = rasters_in_use(model, fitted, held) if wanted else []
    table, step = grid_table(sites, boundary, settings, rasters)
    points, notes, warnings = table.frame.to_numpy(float), list(table.notes), list[str]()
    complete = np.ones(len(table), bool)
    for raster in rasters:
        values, inside = raster.at(points, sites.crs)
        if np.isnan(values).all():
            raise InputError(no_overlap(raster, Places(table.rows, points, sites.crs)))
        table, complete = with_column(table, raster.name, values, raster.classes), complete & np.isfinite(values)
        notes.append(f"{quote(raster.name)} is read from {quote(raster.source)}.")
        warnings += raster.doubts
        if not raster.whole and not inside.all():
            warnings.append(f"The grid reaches beyond the part of {quote(raster.source)} that the run keeps. {_AGAIN}")
        if raster.stride > 1:
            notes.append(_thinned(raster))
    if not complete.any():
        raise InputError("No cell has a value in every raster. Use rasters that cover the same area.")
    if not complete.all():
        notes.append(f"Left out for having no value in some raster: {counted((~complete).sum(), 'cell')}.")
    table = replace(table.take(complete), rows=np.arange(1, complete.sum() + 1))
    return replace(table, notes=tuple(notes), warnings=tuple(warnings)), step


def with_covariates(
    model: Model, fitted: Table, table: Table, held: Mapping[str, float | str], crs: str
) -> tuple[Table, list[str]]:
    """The table with the held values, and with the rasters' where it has no column of its own; and notes on that."""
    remarks, sites = Remarks(), model.design.sites
    rasters = rasters_in_use(model, fitted, held)
    # A raster that is not the run's own was given for this prediction, so it takes the place of a fitted column.
    own = table.rows is fitted.rows
    rasters = [each for each in rasters if each.name not in table or (own and not each.in_memory)]
    if rasters:
        bare = model.spec.replace(**{size: None}) if (size := model.family.size_setting) else model.spec
        points = encode_rows(table, bare, model.design, covariates=False, crs=crs).coordinates
        places = Places(table.rows, points, sites.crs)
        if table.has_polygons:
            system = {"auto": table.crs, "lonlat": WGS84, "planar": None}.get(crs, crs)
            places = Places(table.rows, points, system or sites.crs, table.geometry)
    for raster in rasters:
        table = with_column(table, raster.name, read_at(raster, places, remarks), raster.classes)
        remarks.warnings += [_thinned(raster)] if raster.stride > 1 else []
    for name, value in held.items():
        table = with_column(table, name, [value] * len(table))
    if held:
        remarks.notes.append(f"Held everywhere: {held_words(held)}. The result is for those values, not the real ones.")
    return replace(table, warnings=(*table.warnings, *remarks.warnings)), remarks.notes


_AGAIN = "To read the file itself, give it again (--raster NAME=FILE)."


def _thinned(raster: Raster) -> str:
    return f"The run keeps one cell in {raster.stride} along each side of {quote(raster.source)}. {_AGAIN}"


def _placed_columns(model: Model) -> list[str]:
    spec = model.spec
    return list(dict.fromkeys([*spec.all_covariates, *spec.group_columns, *filter(None, [spec.block])]))


def _spelled(name: str, known: list[str], purpose: str) -> str:
    for each in sorted(known, key=lambda each: each != name):
        if plain(each) == plain(str(name)):
            return each
    choices = f"Choose from {quoted(known, 30)}." if known else "Leave it out."
    raise InputError(f"{quote(name)} is no covariate of this model, so it cannot {purpose}. {choices}")


def _held_value(covariate: Covariate, text: str) -> float | str:
    if covariate.levels:
        if (found := match_labels((text,), covariate.levels)[0]) >= 0:
            return covariate.levels[found]
        remedy = f"Choose one of its levels: {quoted(covariate.levels, 30)}."
    elif text.lower() == MEAN:
        return float(covariate.values.mean())
    else:
        try:
            if np.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        remedy = f"Give a number, or '{MEAN}' for the mean of the fitted rows."
    raise InputError(f"{quote(covariate.name)} cannot be held at {quote(text)}. {remedy}")
