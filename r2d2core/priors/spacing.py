"""The distances that a set of sites can tell apart, against which a prior on the range is judged."""

import numpy as np
from scipy.spatial import KDTree

from r2d2core.base.arrays import Floats
from r2d2core.base.text import number, percent
from r2d2core.geo.sites import Sites

_SAMPLED_SITES = 5000


def typical_spacing(sites: Sites) -> float:
    """The median distance from a site to its nearest neighbour, in the user's units."""
    some = sites.points[:: 1 + len(sites) // _SAMPLED_SITES]
    return sites.scale * float(np.median(KDTree(sites.points).query(some, k=2)[0][:, 1]))


def range_sentence(sites: Sites, spacing: float, reach: Floats) -> str:
    """How often prior draws of the distance that correlation reaches fall outside what the sites can show."""
    return (
        f"The chance that correlation fades within the spacing of the sites ({number(spacing)} {sites.unit}), "
        f"where it would look like noise, is {percent(float(np.mean(reach < spacing)))}. "
        f"The chance that it spans the study area ({number(sites.scale)} {sites.unit}), "
        f"where it would look like a trend, is {percent(float(np.mean(reach > sites.scale)))}."
    )
