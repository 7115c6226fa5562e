"""Times for a simulated design, and its correlations over them, sharing no formula with the model."""

from dataclasses import replace

import numpy as np

from r2d2core.base.arrays import Floats
from r2d2core.model.design import Design
from r2d2core.model.spec import ModelSpec
from r2d2core.model.timeline import Timeline
from r2d2core.tables.times import TimeScale


def with_times(design: Design, count: int, rng: np.random.Generator) -> Design:
    """Each row at one of some unevenly spaced times, so that a site can miss one time and repeat another."""
    if not count:
        return design
    times = rng.integers(1, 4, count).cumsum().astype(float)
    return replace(design, timeline=Timeline.of("t", TimeScale(), times[rng.permutation(len(design)) % count]))


def draw_time_correlations(
    spec: ModelSpec, timeline: Timeline, space: Floats | None, rng: np.random.Generator
) -> tuple[dict[str, Floats], float]:
    """Each term's correlations between the rows, given those of the spatial effect; and tau."""
    times = timeline.values[timeline.index]
    gap, period = np.median(np.diff(np.unique(times))), np.ptp(times)
    tau = np.sqrt(gap * period) * rng.lognormal(0, max(1, np.log(period / gap) / 3))
    lags = np.abs(times[:, None] - times)
    found = {"time": np.exp(-lags / tau)}
    if space is not None and spec.space_time != "none":
        found["space_time"] = space * (found["time"] if spec.space_time == "ar1" else lags == 0)
    return found, tau
