"""Rasters as covariates: each becomes a column of the table, which also keeps its cells for prediction."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import name_rows, quote
from r2d2core.geo.crs import describe_crs
from r2d2core.geo.geotiff import open_raster
from r2d2core.geo.raster_values import Raster
from r2d2core.geo.sites import distinct_rows
from r2d2core.model.data.checks import SURE_CODES
from r2d2core.model.data.coordinates import locate, place_sites
from r2d2core.model.formula.parsing import parse_terms
from r2d2core.model.formula.settings import expanded
from r2d2core.model.kernels import KERNELS
from r2d2core.model.spec import ModelSpec
from r2d2core.tables.cells import numeric_codes
from r2d2core.tables.table import Table, plain
from r2d2core.tables.values import label

_KEPT_CELLS, _KEPT_IN_ALL = 4_000_000, 16_000_000
_ROLES = ("covariates", "smooth", "varying", "groups", "exposure", "trials", "weights", "error_sd", "block")
_MOSTLY_COVERED = 0.9
_FEW_CODES = 20
_HUGE = -1e30
"""The lowest number of a floating type is often a code for no value."""


@dataclass(frozen=True, eq=False)
class Places:
    """Where n rows are, in `crs`: (n, 2) points with NaN for none, and any (n,) shapes."""

    rows: Ints
    points: Floats
    crs: str | None
    shapes: Any = None


def with_raster_covariates(settings: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The settings of a model, in which each raster that has no role yet is a covariate."""
    settings = expanded(settings)

    def listed(role: str) -> list[str]:
        given = settings.get(role) or ()
        return [str(each) for each in given] if isinstance(given, Iterable) and not isinstance(given, str) else [given]

    if not (names := list(names)):
        return settings
    terms = parse_terms(tuple(listed("terms")))
    used = [name for role in _ROLES for name in listed(role)]
    used += [variable.column for product in terms.products for variable in product.variables]
    used += [name for group in terms.groups for name in group.columns]
    added = [name for name in names if plain(name) not in {plain(str(each)) for each in used}]
    return settings | {"covariates": (*listed("covariates"), *added)}


def is_categorical(name: str, spec: ModelSpec) -> bool:
    declared = (*spec.right_side.factors, *spec.reference, *spec.group_columns, spec.block or "")
    return plain(name) in map(plain, declared)


def with_rasters(
    table: Table,
    spec: ModelSpec,
    sources: Mapping[str, Any],
    file_names: Mapping[str, str] | None = None,
    missing: tuple[str, ...] = (),
) -> Table:
    """`sources` are those of `open_raster`, by the name of their covariate. `missing` adds to their nodata."""
    if not sources:
        return table
    for name in sources:
        if plain(name) in map(plain, (spec.response, *(spec.coords or ()))):
            raise InputError(f"{quote(name)} is the response or a coordinate. Give the raster another name.")
    places, remarks = _places(table, spec), Remarks()
    outline, kept = _outline(places), {raster.name: raster for raster in table.rasters}
    most = min(_KEPT_CELLS, _KEPT_IN_ALL // len(kept | dict(sources)))
    for name, source in sources.items():
        with open_raster(name, source, (file_names or {}).get(name)) as opened:
            raster = replace(
                opened.without(numeric_codes(missing)), classes=opened.classes or is_categorical(name, spec)
            )
            values = read_at(raster, places, remarks)
            if np.isnan(values).all():
                raise InputError(no_overlap(raster, places))
            kept[name] = raster.kept(outline, places.crs, most)
        remarks.warnings += _doubts(kept[name], table)
        table = with_column(table, name, values, raster.classes)
    notes, warnings = (*table.notes, *remarks.notes), (*table.warnings, *remarks.warnings)
    return replace(table, rasters=tuple(kept.values()), notes=notes, warnings=warnings)


def with_column(table: Table, name: str, values: Any, classes: bool = False) -> Table:
    """A column that had this name is kept under another."""
    frame = table.frame
    if name in table:
        old = new = table.find(name)
        while new in frame:
            new += " (table)"
        frame = frame.rename(columns={old: new})
    if classes:
        values = pd.Categorical(values).rename_categories(label)
    return replace(table, frame=pd.concat([frame, pd.DataFrame({name: values}, index=frame.index)], axis=1))


def read_at(raster: Raster, places: Places, remarks: Remarks) -> Floats:
    """The value for each row, with a word on how it was found and on the rows that have none."""
    import shapely

    name, source = quote(raster.name), quote(raster.source)
    known = np.asarray(np.isfinite(places.points).all(axis=1))
    areas = known & (shapely.get_dimensions(places.shapes) == 2 if places.shapes is not None else False)
    values, inside = raster.at(np.where(areas[:, None], np.nan, places.points), places.crs)
    covered, how = np.ones(len(values)), "in the cell that holds each site"
    if areas.any():
        from r2d2core.geo.regions import repaired

        first, index = distinct_rows(np.column_stack([places.points[areas], shapely.area(places.shapes[areas])]))
        found = np.array([raster.over(shape, places.crs) for shape in repaired(places.shapes[areas][first])])
        values[areas], covered[areas], inside[areas] = found[index].T
        how = "as the commonest class in each region" if raster.classes else "as the mean over each region"
    remarks.notes.append(f"{name} is read from {source}, {how}.{_system_words(raster, places.crs)}")
    remarks.warnings += raster.doubts
    part = "" if raster.whole else "the part that the run keeps of "
    faults = {
        f"Outside {part}{source}, and so with no {name}": known & ~inside,
        f"On nodata in {source}, and so with no {name}": inside & np.isnan(values),
        f"{source} has values for under {_MOSTLY_COVERED:.0%} of some regions, whose {name} is from that part alone": (
            np.isfinite(values) & (covered < _MOSTLY_COVERED)
        ),
    }
    remarks.warnings += [f"{fault}: {name_rows(places.rows[rows])}." for fault, rows in faults.items() if rows.any()]
    return values


def no_overlap(raster: Raster, places: Places) -> str:
    def extent(points: Floats, crs: str | None) -> str:
        (west, south), (east, north) = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        system = describe_crs(crs).name if crs else "no stated system"
        return f"{west:.7g} to {east:.7g} east and {south:.7g} to {north:.7g} north, in {system}"

    corners = raster.to_coordinates(raster.size * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]))
    return (
        f"{quote(raster.source)} has no value at any site. It spans {extent(corners, raster.crs)}; the sites span "
        f"{extent(places.points, places.crs)}. Check the coordinate system (crs) and its unit, or use another raster."
    )


def _places(table: Table, spec: ModelSpec) -> Places:
    """As the fit will take them."""
    located = locate(table, None if KERNELS[spec.kernel].needs_regions else spec.coords)
    if located is None or not (known := np.asarray(np.isfinite(located.values).all(axis=1))).any():
        raise InputError("A raster is read at the sites. Choose the two columns that hold their coordinates (coords).")
    sites = place_sites(located, known, table.rows[known], spec.crs, Remarks())
    points = np.full((len(table), 2), np.nan)
    points[known] = sites.coordinates[sites.index]
    return Places(table.rows, points, sites.crs, table.geometry if located.from_geometry else None)


def _outline(places: Places) -> Floats:
    import shapely

    return places.points if places.shapes is None else shapely.get_coordinates(shapely.convex_hull(places.shapes))


def _system_words(raster: Raster, crs: str | None) -> str:
    if raster.crs is None:
        return " The file names no coordinate system, so it is taken to have that of the sites."
    title = describe_crs(raster.crs).name
    if crs is None:
        return f" The sites are taken to be in its coordinate system, {title}. State it (crs) for maps to carry it."
    return "" if crs == raster.crs else f" The sites were converted to its coordinate system, {title}."


def _doubts(raster: Raster, table: Table) -> list[str]:
    name, doubts = quote(raster.name), []
    if raster.name in table:
        doubts.append(f"The table has a column {name} too. The raster is used in its place.")
    lowest = float(np.nanmin(raster.values, initial=0))
    if lowest < _HUGE or np.float32(lowest) in np.array(SURE_CODES, np.float32):
        doubts.append(
            f"{quote(raster.source)} holds {lowest:.8g}, which it does not mark as nodata. If that means no value, "
            "list it in the setting 'missing'."
        )
    if not raster.classes and np.array_equal(raster.values, np.round(raster.values), equal_nan=True):
        codes = pd.unique(raster.values[np.isfinite(raster.values)])
        if 2 < len(codes) <= _FEW_CODES:
            doubts.append(
                f"{quote(raster.source)} holds only {len(codes)} whole values, which are used as numbers. If they are "
                f"classes, declare {name} categorical."
            )
    return doubts
