"""Some rows of a `Design`, for cross-validation."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from r2d2core.geo.sites import take_sites
from r2d2core.model.design import Design


def subset_design(design: Design, positions: ArrayLike, keep_sites: bool = False) -> Design:
    """The rows at these positions, or under this mask, with the transforms and group levels of the whole.

    With `keep_sites`, sites that lose all their rows stay, so that a graph of regions keeps its shape.
    """
    chosen = np.arange(len(design))[np.asarray(positions)]
    index = design.sites.index[chosen]
    correlation = design.correlation
    if correlation is not None and not callable(correlation):
        correlation = correlation[np.ix_(chosen, chosen)]
    return replace(
        design,
        rows=design.rows[chosen],
        y=design.y[chosen],
        x=design.x[chosen],
        inputs=tuple(replace(each, values=each.values[chosen]) for each in design.inputs),
        groups=tuple(replace(group, codes=group.codes[chosen]) for group in design.groups),
        sites=replace(design.sites, index=index) if keep_sites else take_sites(design.sites, index),
        size=None if design.size is None else design.size[chosen],
        correlation=correlation,
        facts=design.facts and design.facts.take(chosen),
        timeline=design.timeline and design.timeline.take(chosen),
        site_names=design.site_names and replace(design.site_names, codes=design.site_names.codes[chosen]),
    )
