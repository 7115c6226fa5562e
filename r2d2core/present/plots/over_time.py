"""The figures of a fit with time: its maps on one colour scale, the series at a site, and the shared trend."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from r2d2core.base.arrays import Floats, Ints
from r2d2core.base.text import number
from r2d2core.geo.sites import some_sites
from r2d2core.model.timeline import Timeline
from r2d2core.present.plots.charts import Axis, Chart, Series
from r2d2core.present.plots.fields import Sketch, field_grids
from r2d2core.present.plots.layers import (
    THETA,
    Subjects,
    censored_sites,
    field_layers,
    lasting_subjects,
    response_layer,
    row_subjects,
    theta_meaning,
    with_bounds,
)
from r2d2core.present.plots.maps import Layer
from r2d2core.present.plots.theme import NEUTRAL, POSTERIOR
from r2d2core.results.posterior import Posterior
from r2d2core.results.quantiles import LEVELS, quantiles
from r2d2core.results.sites import field_summaries, trend_draws

_TICKS = 4
_KEPT_SURFACES = 64
_FEWEST_JOINED = 3
"""With fewer times than this, a line would suggest more than is known."""


class TimeMaps:
    """`changing` has layers with a value for each cell, and `lasting` with one for each site."""

    def __init__(self, posterior: Posterior) -> None:
        assert posterior.design.timeline is not None
        self.posterior, self.timeline, self._cells = posterior, posterior.design.timeline, posterior.model.cells
        self._grids = lru_cache(_KEPT_SURFACES)(lambda time: field_grids(posterior, float(self.timeline.values[time])))

    @cached_property
    def changing(self) -> Subjects:
        """The field's colours also make room for its surface, as that is at the first time."""
        posterior, subjects = self.posterior, row_subjects(self.posterior, self._cells)
        if posterior.model.kernel.has_field:
            summaries = field_summaries(posterior.model, posterior.trace, lasting=False)
            meaning = f"The lasting effect, the trend and any changing effect together. {theta_meaning(posterior)}"
            subjects = {THETA: field_layers(summaries, "θ", meaning, self._grids(0).get(None))} | subjects
        return with_bounds(subjects, censored_sites(posterior.design, self._cells))

    @cached_property
    def lasting(self) -> Subjects:
        return lasting_subjects(self.posterior, field_grids(self.posterior))

    def at(self, layer: Layer, time: int) -> Layer:
        """One of the `changing` layers with a value for each site, which is NaN where the site has none then."""
        then = layer.at_time(self._cells, self.timeline.values[time], len(self.posterior.design.sites))
        if (underlay := layer.underlay) is None:
            return then
        grid, faded = self._grids(time).get(None), np.ndim(underlay.opacity) > 0
        return replace(then, underlay=grid.underlay(underlay.statistics, faded=faded) if grid else None)

    def series(self, site: int) -> Chart:
        """The data at a site and what the model expects of them, or θ if it was visited fewer than two times."""
        model, trace, design = self.posterior.model, self.posterior.trace, self.posterior.design
        rows = np.flatnonzero(design.sites.index == site)
        times, which = np.unique(self.timeline.index[rows], return_inverse=True)
        if len(times) < 2:
            return self._theta_series(site)
        signal = model.signal(trace.at_kept(trace.coefficients), trace.fields, rows)
        means = np.zeros((len(times), len(signal)))
        np.add.at(means, which, (model.family.mean(signal) / np.bincount(which)[which]).T)
        fitted = quantiles(design.response.to_modelled(model.family.reported_mean(means.T)))
        observed = design.response.to_modelled(design.y[rows] / model.size[rows])
        labels = self.timeline.labels
        hover = [f"{labels[at]}: {number(value)}" for at, value in zip(times[which], observed, strict=True)]
        marks = Series("marks", "Observed", self.timeline.values[times[which]], observed, NEUTRAL, hover=hover)
        series = [*_estimates(self.timeline, times, fitted, "Fitted"), marks]
        return Chart(time_axis(self.timeline), Axis(response_layer(design, model.spec.family).label), series)

    def _theta_series(self, site: int) -> Chart:
        count = len(self.timeline)
        cells = some_sites(self.posterior.design.sites, np.full(count, site))
        sketch = Sketch(self.posterior, replace(cells, times=self.timeline.values, parent=np.full(count, site)))
        theta = sketch.total(sketch.of_theta)
        ends = {name: theta.mean + special.ndtri(level) * theta.sd for name, level in LEVELS.items()}
        ends = {name: self.posterior.design.response.scale * values for name, values in ends.items()}
        return Chart(time_axis(self.timeline), Axis(THETA), _estimates(self.timeline, np.arange(count), ends, "θ"))


def trend_chart(posterior: Posterior) -> Chart:
    timeline, model = posterior.design.timeline, posterior.model
    assert timeline is not None
    ends = quantiles(trend_draws(model, posterior.trace))
    series = _estimates(timeline, np.arange(len(timeline)), ends, "Shared trend")
    return Chart(
        time_axis(timeline), Axis(f"Change in {model.family.predictor_words(model.design.response.label)}"), series
    )


def _estimates(timeline: Timeline, times: Ints, ends: dict[str, Floats], name: str) -> list[Series]:
    x, labels, median, interval = timeline.values[times], timeline.labels, ends["median"], (ends["q2.5"], ends["q97.5"])
    hover = [
        f"{labels[at]}: {number(middle)} ({number(low)} to {number(high)})"
        for at, middle, low, high in zip(times, median, *interval, strict=True)
    ]
    if len(times) < _FEWEST_JOINED:
        return [Series("dots", f"{name}, 95% interval", x, median, POSTERIOR, interval, hover)]
    line = Series("line", f"{name}, 95% band", x, median, POSTERIOR, hover=hover)
    return [Series("band", "", x, median, POSTERIOR, interval), line]


def time_axis(timeline: Timeline) -> Axis:
    """Ticks are evenly spaced, since uneven times may lie too close together for labels as long as dates."""
    first, last = timeline.values[[0, -1]]
    ticks = np.linspace(first, last, _TICKS)
    if timeline.span >= _TICKS - 1 or timeline.scale.unit == "month":
        step = np.ceil(timeline.span / _TICKS)
        ticks = np.arange(np.ceil(first), last + step / 1000, step)
    elif len(timeline) <= _TICKS:
        ticks = timeline.values
    labels = timeline.scale.labels(ticks if timeline.scale.dated else ticks.round(6))
    margin = 0.04 * timeline.span
    return Axis("", dict(zip(ticks.tolist(), labels, strict=True)), (first - margin, last + margin))
