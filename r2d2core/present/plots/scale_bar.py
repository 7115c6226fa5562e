"""A round distance on the ground, to draw in a strip below the sites of a map."""

from dataclasses import dataclass

import numpy as np

from r2d2core.geo.distortion import ground_factors
from r2d2core.geo.frame import MapFrame
from r2d2core.geo.sites import sites_like

_LONGEST = 0.3
"""Of the width of the view."""
_STRIP = 0.05
"""Of the longer side of the view."""
_LATITUDES = 15
"""Over more degrees than this, the scale differs enough from south to north for the bar to name its latitude."""


@dataclass(frozen=True)
class ScaleBar:
    """It runs from `west` to `east` at `north`, in the coordinates of the map. The view must reach to `south`."""

    west: float
    east: float
    north: float
    south: float
    label: str


def scale_bar(frame: MapFrame) -> ScaleBar | None:
    """Measured as the model measures distances, at the bar's own place. None where that has no meaning."""
    sites, (width, height) = frame.sites, np.ptp(frame.view, axis=0)
    strip = _STRIP * max(height, width / frame.aspect)
    west, north = frame.view[0] + np.array([0.03 * width, -0.6 * strip])
    if sites.geographic and abs(north) > 85:
        return None
    ends = sites_like(sites, np.array([[west, north], [west + width / 1000, north]])).points
    across = 1000 * sites.scale * float(np.linalg.norm(ends[1] - ends[0]))
    if not 0 < across < np.inf:
        return None
    power = 10 ** np.floor(np.log10(_LONGEST * across))
    length = power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= _LONGEST * across)
    shown, unit = (length / 1000, "km") if sites.unit == "m" and length >= 1000 else (length, sites.unit)
    label = f"{shown:,.10g} {unit}"
    if sites.geographic and height > _LATITUDES:
        label += f" at {abs(north):.0f}°{'N' if north > 0 else 'S'}"
    elif sites.crs and not (sites.geographic or sites.on_ground):
        stretched = any(abs(factor - 1) > 0.02 for factor in ground_factors(sites.coordinates, sites.crs) or ())
        label += " on the map" if stretched else ""
    return ScaleBar(
        float(west), float(west + width * length / across), float(north), float(frame.view[0, 1] - strip), label
    )
