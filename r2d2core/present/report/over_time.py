"""The report's pictures of a fit with time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from r2d2core.geo.sites import Sites
from r2d2core.present.plots.maps import Layer
from r2d2core.present.plots.over_time import TimeMaps, trend_chart
from r2d2core.present.plots.surfaces import layer_at, layers_over_times, on_surface
from r2d2core.present.report.blocks import Picture
from r2d2core.present.report.drawing import draw_charts
from r2d2core.present.report.maps import draw_maps
from r2d2core.results.posterior import Posterior
from r2d2core.results.prediction.result import Prediction

_MOST_TIMES = 6


def trend_picture(posterior: Posterior) -> Picture:
    caption = "The trend that all sites share, beyond what the covariates explain, against its mean over the times."
    return Picture("trend", caption, partial(draw_charts, [trend_chart(posterior)]))


def fitted_times(posterior: Posterior) -> Picture:
    maps = TimeMaps(posterior)
    layer = next(iter(next(iter(maps.changing.values())).values()))
    return _panels("times", posterior.design.sites, layer, maps.timeline.labels, partial(maps.at, layer))


def predicted_times(prediction: Prediction) -> Iterator[Picture]:
    if prediction.sites is None or len(prediction.times) < 2:
        return
    layer = next(iter(layers_over_times(prediction).values()))

    def at(time: int) -> Layer:
        return on_surface(prediction, layer_at(prediction, layer, time))

    yield _panels("prediction-times", prediction.sites, layer, prediction.time_labels, at)


def _panels(name: str, sites: Sites, layer: Layer, labels: Sequence[str], at: Callable[[int], Layer]) -> Picture:
    times = np.unique(np.linspace(0, len(labels) - 1, _MOST_TIMES).round().astype(np.int64)).tolist()
    shown = f"{len(times)} of the {len(labels):,} times" if len(times) < len(labels) else "each time"

    def draw() -> Figure:
        return draw_maps(sites, [replace(at(time), label=labels[time]) for time in times])

    return Picture(name, f"{layer.label} at {shown}, on one colour scale. {layer.meaning}", draw)
