"""The time column of a table, as the `Timeline` of a design."""

import numpy as np

from r2d2core.base.errors import InputError
from r2d2core.base.limits import MAX_ROWS
from r2d2core.base.remarks import Remarks
from r2d2core.base.text import quote
from r2d2core.geo.sites import Sites
from r2d2core.model.kernels import KERNELS
from r2d2core.model.spec import ModelSpec
from r2d2core.model.timeline import Timeline
from r2d2core.tables.table import Table
from r2d2core.tables.times import Times, require_times

_FEW_TIMES = 4


def build_timeline(
    table: Table, times: Times, used: np.ndarray, sites: Sites, spec: ModelSpec, remarks: Remarks
) -> Timeline:
    name, values = quote(times.name), require_times(table, times, used)
    if spec.response in table and table.find(spec.response) == table.find(times.name):
        raise InputError(f"{name} is the response, so it cannot be the time too. Choose another column.")
    if np.ptp(values) == 0:
        raise InputError(
            f"{name} is {times.scale.label(values[0])} in every row used, and a model over time needs at least two "
            "times. Leave the time out, or choose another column."
        )
    timeline = Timeline.of(times.name, times.scale, values)
    if not KERNELS[spec.kernel].reaches_new_sites and len(sites) * len(timeline) > MAX_ROWS:
        raise InputError(
            f"{len(sites):,} places at each of {len(timeline):,} times are more than the {MAX_ROWS:,} that a fit "
            f"takes. Round {name} to months or years."
        )
    remarks.notes += [
        *times.notes,
        f"{name} has {len(timeline):,} times, {timeline.labels[0]} to {timeline.labels[-1]}.",
    ]
    if times.ambiguity is not None:
        remarks.warnings.append(times.ambiguity.message)
    if len(timeline) < _FEW_TIMES:
        remarks.warnings.append(f"With only {len(timeline)} times, the time scale (τ) rests mostly on its prior.")
    return timeline
