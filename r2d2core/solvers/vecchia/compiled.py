"""How this package's loops are compiled, and shared among threads.

The loops release the interpreter lock and run on plain Python threads. numba's own fallback thread pool aborts
the process when two threads call it at once, as two browser sessions would.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba

from r2d2core.base.executor import task_threads

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the result on disk if there is anywhere to write it."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def in_threads(loop: Callable[..., None], count: int, grain: int, *arguments: Any) -> None:
    """Cover range(count) with calls of loop(start, stop, *arguments), a thread for each `grain` items at most.

    An item must write only its own results, so that they do not depend on the number of threads.
    """
    threads = min(task_threads(), count // grain)
    if threads <= 1:
        loop(0, count, *arguments)
        return
    bounds = [count * part // threads for part in range(threads + 1)]
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda start, stop: loop(start, stop, *arguments), bounds, bounds[1:]))
