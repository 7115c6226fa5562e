"""New rows are worked through in pieces that lie close together, a piece to a thread."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import numpy as np

from r2d2core.base.arrays import Ints
from r2d2core.base.blas import one_blas_thread
from r2d2core.base.executor import task_threads, using_threads
from r2d2core.results.prediction.draws import Draws, Rows
from r2d2core.solvers.solver import Solver

Result = TypeVar("Result")

MOST_THREADS = 4
"""Each holds a few hundred megabytes."""
_BITS = 16
_HEAP_BYTES = 32_000_000
"""Once glibc has freed a block this large it keeps twice as much, and no longer maps each piece's arrays afresh."""


def pieces(draws: Draws, rows: Rows, solver: Solver) -> list[Ints]:
    """The positions of the rows in each piece. They follow the Z-order curve, so that few tiles of a gap are cut."""
    points = rows.sites.points[rows.sites.index]
    cells, code = np.floor(points * 2 ** (_BITS - 2)).clip(-1e15, 1e15).astype(np.int64), np.zeros(len(rows), np.int64)
    for bit in reversed(range(_BITS)):
        for axis in cells.T:
            code = 2 * code + (axis >> bit & 1)
    times = rows.sites.times
    order = np.argsort(code, kind="stable") if times is None else np.lexsort((code, times[rows.sites.index]))
    return [order[chunk] for chunk in draws.chunks(len(rows), solver)]


def in_threads(work: Callable[[Ints], Result], items: list[Ints]) -> Iterator[Result]:
    """work(item) for each item, in order, and never far ahead of the caller. The threads change no result."""
    threads, started = max(min(task_threads(), MOST_THREADS, len(items)), 1), deque[Future[Result]]()
    np.empty(_HEAP_BYTES, np.uint8)
    with using_threads(max(task_threads() // threads, 1)):
        context = copy_context()
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        for item in items:
            started.append(pool.submit(context.copy().run, work, item))
            if len(started) > threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()
