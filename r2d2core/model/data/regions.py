"""Polygons as sites: joining them to a table, and finding their neighbours."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from r2d2core.base.arrays import Ints
from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import counted, name_rows
from r2d2core.geo.regions import find_neighbours, sizes_of_parts
from r2d2core.geo.sites import Sites
from r2d2core.model.kernels import KERNELS
from r2d2core.model.spec import ModelSpec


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

    edges = find_neighbours(polygons, spec.contiguity, sites.geographic)
    if not len(edges):
        raise InputError("No two regions touch, so none has a neighbour. Use a kernel based on distance.")
    shared = "a point (queen)" if spec.contiguity == "queen" else "a stretch of border (rook)"
    remarks.notes.append(
        f"{len(sites):,} regions and {counted(len(edges), 'pair')} of neighbours, which share {shared}."
    )
    part_sizes = sizes_of_parts(edges, len(sites))
    if (islands := np.bincount(edges.ravel(), minlength=len(sites)) == 0).any():
        remarks.warnings.append(
            f"Islands, with no neighbour among the regions in use: {name_rows(rows[first[islands]])}. "
            "Each gets a spatial effect that is independent of the rest."
        )
    if (parts := (part_sizes > 1).sum()) > 1:
        remarks.warnings.append(f"The regions form {parts} parts that do not touch. The parts are independent.")
    return replace(sites, polygons=polygons, edges=edges)
