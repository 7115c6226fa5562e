"""Distances in a map projection: how far they are from those on the ground, and measuring them there instead."""

from dataclasses import replace

from r2d2core.base.errors import InputError
from r2d2core.base.remarks import Remarks
from r2d2core.geo.crs import describe_crs
from r2d2core.geo.distortion import ground_factors
from r2d2core.geo.sites import Sites, measured_on_ground
from r2d2core.model.kernels import KERNELS
from r2d2core.model.spec import ModelSpec

_TOLERATED = 0.02


def with_distances(sites: Sites, spec: ModelSpec, remarks: Remarks) -> Sites:
    """The sites on the ground if the spec asks for that, and otherwise with a warning if their map is distorted."""
    if sites.geographic or sites.on_ground:
        return sites
    if sites.crs is None:
        if spec.true_distances:
            raise InputError(
                "True distances need to know the map projection. Give its EPSG code as the crs, or turn them off."
            )
        return sites
    if spec.true_distances:
        remarks.notes.append("They are true distances, measured on the ground and not on the map.")
        return measured_on_ground(sites)
    factors = ground_factors(sites.coordinates, sites.crs) if KERNELS[spec.kernel].has_range else None
    if factors is None or max(abs(factor - 1) for factor in factors) <= _TOLERATED:
        return sites
    low, high = factors
    extent = " to ".join(dict.fromkeys(f"{factor:.2f}" if factor >= 0.1 else f"{factor:.2g}" for factor in factors))
    typical = f"about {(low + high) / 2:.2f} ({extent})" if high < 1.1 * low and " " in extent else extent
    remarks.warnings.append(
        f"{describe_crs(sites.crs).name} distorts distances here: on the ground they are {typical} times those "
        "between the coordinates, and so is the range. Use true distances (--true-distances) to correct this."
    )
    return replace(sites, remedies={**sites.remedies, "true_distances": True})
