"""What all benchmarks share: a figure with its target, and a fresh one-core process to measure it in."""

import contextlib
import io
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import lapack

from r2d2core import cli
from r2d2core.base.executor import using_threads
from r2d2core.base.progress import Progress

Result = TypeVar("Result")


@dataclass(frozen=True)
class Figure:
    """A measurement, and the bounds that it should lie within if it has a target."""

    name: str
    value: float
    low: float | None = None
    high: float | None = None

    @property
    def met(self) -> bool | None:
        if self.low is None and self.high is None:
            return None
        return bool((self.low is None or self.low <= self.value) and (self.high is None or self.value <= self.high))

    def __str__(self) -> str:
        bounds = [f"{sign} {bound:g}" for sign, bound in ((">=", self.low), ("<=", self.high)) if bound is not None]
        verdict = {True: "met", False: "MISSED", None: ""}[self.met]
        return f"{self.name:<60}{self.value:>10.5g}  {', '.join(bounds):<18}{verdict}".rstrip()


Parts = dict[str, Callable[[], Iterator[Figure]]]


class Stopwatch:
    """A fit's `progress`, which counts its CPU seconds on one core."""

    def __init__(self) -> None:
        self._started, self.tuning_seconds = time.process_time(), 0.0

    def __call__(self, progress: Progress) -> None:
        if progress.stage == "Tuning":
            self.tuning_seconds = self.seconds()

    def seconds(self) -> float:
        return time.process_time() - self._started

    def on_two_cores(self) -> float:
        """What the same work would take there: the chains run side by side, and the tuning does not."""
        return (self.seconds() + self.tuning_seconds) / 2


def alone(function: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_on_one_core, function, *arguments, **options).result()


def _on_one_core(function: Callable[..., Result], *arguments: Any, **options: Any) -> Result:
    with using_threads(1):
        return function(*arguments, **options)


@dataclass(frozen=True)
class Cost:
    """`seconds` are CPU seconds in all threads, and `elapsed` is by the clock."""

    seconds: float
    elapsed: float
    gigabytes: float


def run_command(arguments: list[str]) -> Cost:
    """Of `r2d2` with these arguments. Call it through `alone`."""
    clocks = time.process_time, time.perf_counter
    started = [clock() for clock in clocks]
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        status = cli.main(arguments)
    assert status == 0, said.getvalue()
    seconds, elapsed = (clock() - start for clock, start in zip(clocks, started, strict=True))
    return Cost(seconds, elapsed, peak_gigabytes())


def peak_gigabytes() -> float:
    """Of this process. On Linux, getrusage would count the peak of the process that started it too."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def cholesky_seconds(size: int) -> float:
    """The median processor time of LAPACK's factorisation in place, on one thread."""
    matrix, timings = np.eye(size, order="F") + 0.5, []
    with using_threads(1):
        while len(timings) < 5 or (sum(timings) < 0.1 and len(timings) < 200):
            copy, started = matrix.copy(order="F"), time.process_time()
            lapack.dpotrf(copy, lower=1, clean=0, overwrite_a=1)
            timings.append(time.process_time() - started)
    return float(np.median(timings))
