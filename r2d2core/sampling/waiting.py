"""Progress through the tuning, with a time left that starts as the forecast and is corrected from the real rate."""

import time

from r2d2core.base.progress import Progress, Reporter
from r2d2core.sampling.forecast import Forecast

_TRUST = 0.15
"""The forecast counts for as much as this part of the tuning, once done, would say about the rate."""


class TuningProgress:
    """A `Checkpoint`. A machine that is slow in the tuning is taken to be as slow in the sampling."""

    def __init__(self, forecast: Forecast, report: Reporter) -> None:
        self._forecast, self._report, self._started, self._fraction = forecast, report, time.perf_counter(), 0.0

    def __call__(self, fraction: float | None = None) -> None:
        self._fraction = min(max(self._fraction, fraction or 0.0), 1.0)
        expected, trust = self._fraction * self._forecast.tuning_seconds, _TRUST * self._forecast.tuning_seconds
        slowness = (time.perf_counter() - self._started + trust) / (expected + trust)
        left = slowness * (self._forecast.seconds - expected)
        self._report(Progress("Tuning", int(100 * self._fraction), 100, left))
