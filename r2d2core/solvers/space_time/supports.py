"""The fitted and the new values that a joint draw of one field involves, if it lasts or the new cells share a time."""

from dataclasses import replace

import numpy as np

from r2d2core.base.arrays import Ints
from r2d2core.geo.sites import Sites, some_sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.separable import Separable
from r2d2core.model.terms.term import Field
from r2d2core.solvers.space_time.paths import distinct_places


def support(model: Model, field: Field, new: Sites) -> tuple[Sites, Sites, Ints]:
    """Fitted cells, new cells, and which of those stands for each of `new`. No two of a kind hold the same value.

    A field that moves with time is conditioned on the fitted times on either side. That is exact for stations and
    regions. For scattered sites it leaves out what farther times add, which makes the draws a little too wide.
    """
    cells, timeline, kernel, each = model.cells, model.design.timeline, field.kernel, np.arange(len(new))
    if timeline is None or not isinstance(kernel, Separable):
        return cells, new, each
    if kernel.course is None:
        first, index = distinct_places(new)
        return some_sites(cells, np.arange(len(model.design.sites))), some_sites(new, first), index
    times = timeline.values[-1:] if new.times is None else new.times[:1]
    new = replace(new, times=np.full(len(new), times[0]))
    assert cells.times is not None
    around = np.append(timeline.values[timeline.values <= times][-1:], timeline.values[timeline.values >= times][:1])
    near = np.flatnonzero(np.isin(cells.times, around))
    if kernel.space is not None:
        return some_sites(cells, near), new, each
    return (
        some_sites(cells, near[np.unique(cells.times[near], return_index=True)[1]]),
        some_sites(new, each[:1]),
        0 * each,
    )
