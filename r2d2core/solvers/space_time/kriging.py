"""The fields of a model with time, in new cells: at new places, in the gaps of a record and at future times.

A Markov process depends on the fitted times only through the one before and the one after. Where every site has a
value at every time, a separable field is therefore kriged exactly in two steps: over time, then over space. Scattered
cells have no such structure, and there a new cell is conditioned on its neighbours in space and time.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.settings import FitSettings
from r2d2core.geo.sites import Sites, distinct_rows, some_sites
from r2d2core.model.components import Model
from r2d2core.model.kernels.separable import Course
from r2d2core.solvers.dense import DenseSolver
from r2d2core.solvers.kriging import conditional_fields
from r2d2core.solvers.space_time.fields import cell_times, is_grid, separable_kernels
from r2d2core.solvers.vecchia.plan import VecchiaPlan

_MOST_DENSE_SITES = 800


class TimeKriging:
    """`Solver.conditional`. New sites that have no times are taken at the last fitted one."""

    def __init__(self, model: Model, neighbours: int = FitSettings().neighbours) -> None:
        assert model.design.timeline is not None
        self._model, self._neighbours, self._times = model, neighbours, model.design.timeline.values
        self._site_count = len(model.design.sites)

    def __call__(self, psi: Floats, fields: Floats, new: Sites) -> tuple[Floats, Floats]:
        model, sites = self._model, self._site_count
        times = np.full(len(new), self._times[-1]) if new.times is None else new.times
        mean, fraction = np.empty((2, len(fields), len(model.fields), len(new)))
        for f, (field, kernel) in enumerate(zip(model.fields, separable_kernels(model), strict=True)):
            own, values = psi[:, field.parameters], fields[:, f]
            if not len(new):
                break
            if kernel.course is None:
                mean[:, f], fraction[:, f] = self._over_space(own, values[:, :sites], new)
            elif kernel.space is None:
                series = values[:, np.unique(cell_times(model), return_index=True)[1]]
                ends, weights, explained = bracket(kernel.course, own, self._times, times)
                mean[:, f], fraction[:, f] = (series[:, ends] * weights).sum(axis=1), 1 - explained
            elif is_grid(model):
                maps = values.reshape(len(values), -1, sites)
                for time in np.unique(times):
                    now = np.flatnonzero(times == time)
                    ends, weights, explained = bracket(kernel.course, own, self._times, np.array([time]))
                    then = (maps[:, ends[:, 0]] * weights).sum(axis=1)
                    mean[:, f, now], left = self._over_space(kernel.spatial_part(own), then, some_sites(new, now))
                    fraction[:, f, now] = 1 - explained * (1 - left)
            else:
                from r2d2core.solvers.space_time.neighbours import NearestCells  # numba is slow to import

                alone, near = replace(model, fields=(field,)), partial(NearestCells, model, self._neighbours)
                found = conditional_fields(alone, near, psi, values[:, None], replace(new, times=times))
                mean[:, f], fraction[:, f] = found[0][:, 0], found[1][:, 0]
        return mean, np.clip(fraction, 0, 1)

    def _over_space(self, psi: Floats, values: Floats, new: Sites) -> tuple[Floats, Floats]:
        if not self._model.kernel.reaches_new_sites:
            assert new.parent is not None
            return values[:, new.parent], np.zeros((len(values), len(new)))
        first, index = distinct_rows(new.points if new.blocks is None else np.column_stack([new.points, new.blocks]))
        mean, fraction = self._spatial.conditional(psi, values[:, None], some_sites(new, first))
        return mean[:, 0, index], fraction[:, 0, index]

    @cached_property
    def _spatial(self) -> DenseSolver:
        """A solver for the lasting field alone, with no time."""
        model = self._model
        field = replace(model.fields[0], kernel=model.kernel)
        timeless = replace(model, design=replace(model.design, timeline=None), fields=(field,))
        if self._site_count > _MOST_DENSE_SITES and model.kernel.by_distance:
            return VecchiaPlan().build(timeless, FitSettings(neighbours=self._neighbours))  # type: ignore[return-value]
        return DenseSolver(timeless)


def bracket(course: Course, psi: Floats, fitted: Floats, times: Floats) -> tuple[Ints, Floats, Floats]:
    """The fitted times on either side (2, new), their weights (draws, 2, new), and the variance that they explain."""
    after = np.searchsorted(fitted, times, side="right")
    exists = np.array([after > 0, after < len(fitted)])
    ends = np.clip([after - 1, after], 0, len(fitted) - 1)
    lags = np.abs(times - fitted[ends])
    toward = np.broadcast_to(exists * course.correlation(psi[:, None, None], lags), (len(psi), *lags.shape))
    rest = np.maximum(1 - np.square(toward), 1e-300)
    weights = toward * rest[:, ::-1] / (rest[:, :1] + rest[:, 1:] - rest[:, :1] * rest[:, 1:])
    return ends, weights, (weights * toward).sum(axis=1)
