"""Holding the linear algebra to one thread, whichever library does it."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import threadpool_limits

_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with threadpool_limits(1, user_api="blas"), _one_accelerate_thread():
        yield


def limit_process() -> None:
    """One BLAS thread from now on, as far as that is a setting of the whole process."""
    import scipy.linalg  # noqa: F401  SciPy's own BLAS can only be limited once it is loaded.

    threadpool_limits(1, user_api="blas")


@contextmanager
def one_blas_thread_for_good() -> Iterator[None]:
    """For a thread among others. A limit that belongs to the process is never lifted, since they may be at work."""
    limit_process()
    with _one_accelerate_thread():
        yield


@contextmanager
def _one_accelerate_thread() -> Iterator[None]:
    """NumPy and SciPy use Apple's Accelerate on macOS, and threadpoolctl does not see it. Its switch is per thread."""
    if (library := _accelerate()) is None:
        yield
        return
    before = library.BLASGetThreading()
    library.BLASSetThreading(_SINGLE_THREADED)
    try:
        yield
    finally:
        library.BLASSetThreading(before)


@cache
def _accelerate() -> ctypes.CDLL | None:
    """None before macOS 15, which has no switch. There `ONE_ACCELERATE_THREAD` must be set as the process starts."""
    try:
        library = ctypes.CDLL(_ACCELERATE) if sys.platform == "darwin" else None
    except OSError:
        return None
    return library if hasattr(library, "BLASSetThreading") else None
