"""Polygons as sites: joining them to a table, and finding their neighbours."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from r2d2core.base.arrays import Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import counted, name_rows, number
from r2d2core.geo.borders import Borders
from r2d2core.geo.regions import find_neighbours, sizes_of_parts
from r2d2core.geo.sites import Sites
from r2d2core.model.kernels import KERNELS
from r2d2core.model.spec import ModelSpec

_COARSE_SNAP = 0.1
"""Of a typical region's width."""


class NothingTouches(InputError):
    """No region has a neighbour. The `sites` may have remedies for that."""

    sites: Sites


def with_regions(sites: Sites, geometry: Any, rows: Ints, spec: ModelSpec, remarks: Remarks) -> Sites:
    """The sites with their polygons and, for the Leroux kernel, their neighbours."""
    if (points := shapely.get_dimensions(geometry) < 2).any():
        if KERNELS[spec.kernel].needs_regions:
            raise InputError(
                f"The Leroux kernel needs a polygon in every row, but finds a point in {name_rows(rows[points])}."
            )
        return sites
    first = np.unique(sites.index, return_index=True)[1]
    polygons = geometry[first]
    if not KERNELS[spec.kernel].needs_regions:
        remarks.notes.append("Each region is placed at its centre.")
        return replace(sites, polygons=polygons)

    return _with_neighbours(replace(sites, polygons=polygons), rows[first], spec, remarks)


def _with_neighbours(sites: Sites, rows: Ints, spec: ModelSpec, remarks: Remarks) -> Sites:
    """`rows` has a row for each region."""
    borders, remedies = Borders(sites), dict(sites.remedies)
    edges = find_neighbours(sites.polygons, spec.contiguity, sites.geographic)
    if spec.snap is not None:
        edges = _snapped(borders, edges, spec.snap, spec.contiguity, remarks)
    snap = borders.suggest_snap(edges, spec.contiguity) or 0.0
    if flaws := _near_misses(borders, edges, snap, spec.contiguity, rows) if snap > (spec.snap or 0) else "":
        remedies["snap"] = snap
        remarks.warnings.append(flaws)
    if not len(edges) and not (spec.link_islands and len(sites) > 1):
        remedy = flaws or "Use a kernel based on distance."
        error = NothingTouches(f"No two regions touch, so none has a neighbour. {remedy}")
        error.sites = replace(sites, remedies=remedies)
        raise error

    shared = "a point (queen)" if spec.contiguity == "queen" else "a stretch of border (rook)"
    remarks.notes.append(
        f"{len(sites):,} regions and {counted(len(edges), 'pair')} of neighbours, which share {shared}."
    )
    islands = np.setdiff1d(np.arange(len(sites)), edges)
    if len(islands) and spec.link_islands:
        touching, edges = len(edges), borders.with_links(edges, islands)
        remarks.notes.append(
            f"Linking each island to its nearest region added {counted(len(edges) - touching, 'pair')}: "
            f"{name_rows(rows[islands])}."
        )
    elif len(islands):
        remedies |= {} if flaws else {"link_islands": True}  # Snapping may leave no island.
        remarks.warnings.append(
            f"Islands, with no neighbour among the regions in use: {name_rows(rows[islands])}. Each gets a spatial "
            "effect that is independent of the rest, unless you link it to its nearest region (--link-islands)."
        )
    if (parts := (sizes_of_parts(edges, len(sites)) > 1).sum()) > 1:
        remarks.warnings.append(f"The regions form {parts} parts that do not touch. The parts are independent.")
    return replace(sites, edges=edges, remedies=remedies)


def written_out(distance: float) -> str:
    """With no exponent, as it would be typed."""
    return np.format_float_positional(distance, trim="-")


def _snapped(borders: Borders, edges: Ints, snap: float, contiguity: str, remarks: Remarks) -> Ints:
    unit, width = borders.sites.unit, float(np.median(borders.widths))
    if snap > _COARSE_SNAP * width:
        remarks.warnings.append(
            f"Snapping within {written_out(snap)} {unit} is coarse for regions about {number(width)} {unit} wide, and "
            f"may join some that do not touch. Check that you meant {unit}."
        )
    snapped = borders.neighbours(contiguity, max(snap, borders.rounding))
    remarks.notes.append(
        f"Borders within {written_out(snap)} {unit} are taken as one, which added "
        f"{counted(len(_only_in(snapped, edges)), 'pair')} of neighbours and removed {len(_only_in(edges, snapped)):,}."
    )
    return snapped


def _near_misses(borders: Borders, edges: Ints, snap: float, contiguity: str, rows: Ints) -> str:
    """What snapping would change, or '' if nothing."""
    snapped = borders.neighbours(contiguity, snap)
    changes = {"add": _only_in(snapped, edges), "remove": _only_in(edges, snapped)}
    if not len(changed := np.vstack(list(changes.values()))):
        return ""
    effect = " and ".join(f"{verb} {counted(len(pairs), 'pair')}" for verb, pairs in changes.items() if len(pairs))
    return (
        f"Some borders nearly meet or overlap in slivers, as between {name_rows(rows[changed[0]])}. Snapping within "
        f"{written_out(snap)} {borders.sites.unit} (--snap {written_out(snap)}) would {effect} of neighbours, to give "
        f"{len(snapped):,} in place of {len(edges):,}."
    )


def _only_in(pairs: Ints, others: Ints) -> Ints:
    code = np.array([2**32, 1])
    return pairs[~np.isin(pairs @ code, others @ code)]
