"""Independent tasks, run in this process, in several, or on a Dask cluster.

A task is a pure function of one shared value and its own item, and runs on one BLAS thread. So where it runs
never changes its result, and tasks and BLAS threads never fight over cores.
"""

import os
import pickle
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from multiprocessing import resource_tracker
from typing import Any, Protocol, TypeVar

import cloudpickle
import loky
import psutil

from r2d2core.base.blas import one_blas_thread
from r2d2core.base.errors import InputError
from r2d2core.base.settings import FitSettings
from r2d2core.base.startup import spare_garbage_collections

Item = TypeVar("Item")
Result = TypeVar("Result")

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_THREADS: ContextVar[int | None] = ContextVar("threads", default=None)
_ON_WORKER: ContextVar[bool] = ContextVar("on_worker", default=False)
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>[0-9]{1,5})")
_worker: dict[str, Any] = {}


class Executor(Protocol):
    def map(self, function: Callable[[Any, Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """function(shared, item) for each item, in order."""


def available_cores(settings: FitSettings) -> int:
    """The cores asked for, or all that this process may use. A worker has only its own part of them."""
    return task_threads() if _ON_WORKER.get() else settings.cores or loky.cpu_count()


def check_scheduler(settings: FitSettings) -> None:
    """Refuse a scheduler that cannot work, as far as that is known without connecting to it."""
    if settings.scheduler is None:
        return
    address = _ADDRESS.fullmatch(settings.scheduler)
    if address is None or not 0 < int(address["port"]) < 2**16:
        raise InputError(
            f"{settings.scheduler!r} is not the address of a Dask scheduler. Write it as tcp://HOST:PORT, "
            "as the scheduler prints it when it starts."
        )
    if find_spec("distributed") is None:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install the extra 'spatial-r2d2[dask]', "
            "or leave the scheduler out."
        )


def task_threads() -> int:
    """How many threads the compiled loops of the present task may use."""
    return _THREADS.get() or loky.cpu_count()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """One thread for BLAS, whose rounding depends on their number, and `count` for compiled loops."""
    token = _THREADS.set(count)
    try:
        with one_blas_thread():
            yield
    finally:
        _THREADS.reset(token)


@contextmanager
def open_executor(settings: FitSettings, shared: Any, width: int | None = None) -> Iterator[Executor]:
    """An executor for the cluster in the settings, or else for at most `width` tasks at a time on this machine.

    No process of it outlives the block. Inside a worker's task it starts nothing, and runs its tasks there.
    """
    cores, nested = available_cores(settings), _ON_WORKER.get()
    workers = 1 if nested else min(cores, width or cores)
    with using_threads(cores):
        if settings.scheduler is not None and not nested:
            check_scheduler(settings)
            from r2d2core.base.cluster import open_cluster

            with open_cluster(settings.scheduler, shared) as cluster:
                yield cluster
            return
        if workers == 1:
            yield _InProcess(shared)
            return
        threads = cores // workers
        # loky takes a worker that has grown by 300 MB for a leak and replaces it. A large fit's matrices do that.
        environment = dict.fromkeys(_BLAS_THREADS, "1") | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
        # loky, unlike multiprocessing, does not import the main script again, so callers need no __main__ guard.
        pool = loky.ProcessPoolExecutor(
            workers,
            initializer=_start_worker,
            initargs=(os.getpid(), threads, cloudpickle.dumps(shared)),
            env=environment | {"NUMBA_NUM_THREADS": str(threads)},
        )
        try:
            yield _Processes(pool)
        finally:
            pool.shutdown(kill_workers=True)


def become_worker(threads: int) -> None:
    """Mark the present thread as one that runs tasks, with this many cores for each."""
    _ON_WORKER.set(True)
    _THREADS.set(threads)


class _InProcess:
    def __init__(self, shared: Any) -> None:
        self._shared = shared

    def map(self, function: Callable[[Any, Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return (function(self._shared, item) for item in items)


class _Processes:
    def __init__(self, pool: loky.ProcessPoolExecutor) -> None:
        self._pool = pool

    def map(self, function: Callable[[Any, Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        try:
            with _interrupts_held():
                futures = [self._pool.submit(_run_task, function, item) for item in items][::-1]
            while futures:
                yield futures.pop().result()
        except loky.BrokenProcessPool:
            raise InputError(
                "A worker process was stopped from outside, most often because memory ran out. "
                "Try again with fewer cores."
            ) from None


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers start with the first task and inherit this mask, so Ctrl-C cannot reach them while they import."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: int, threads: int, shared: bytes) -> None:
    """Ctrl-C is left to the parent. The shared value arrives as bytes so that its imports do not hold the parent up."""
    spare_garbage_collections()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    become_worker(threads)
    _worker["shared"] = pickle.loads(shared)


def _exit_with(parent: int) -> None:
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    finally:
        os._exit(1)


def _run_task(function: Callable[[Any, Item], Result], item: Item) -> Result:
    return function(_worker["shared"], item)
