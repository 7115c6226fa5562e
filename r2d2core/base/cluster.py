"""The executor on a Dask cluster. Everything travels as bytes through the scheduler, so no folder is shared."""

import asyncio
import pickle
import pkgutil
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context
from itertools import islice
from typing import Any

import cloudpickle
import dask
import distributed

from r2d2core.base.blas import one_blas_thread_for_good
from r2d2core.base.errors import InputError
from r2d2core.base.executor import Executor, Item, Result, become_worker
from r2d2core.base.version import __version__

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 120.0
"""How long work may wait on a cluster with no running workers. One that scales on demand starts them in that time."""

_POLL_SECONDS = 2.0
_QUEUED_PER_THREAD = 8
_VERSION = (pkgutil.resolve_name, "r2d2core:__version__")
"""A call that a process can answer, or fail at, without having this package."""
_QUIET = {"distributed.admin.large-graph-warning-threshold": "1 TB"}
_unpacked = threading.local()


@contextmanager
def open_cluster(address: str, shared: Any) -> Iterator[Executor]:
    """Leaving the block cancels its tasks, and leaves the cluster running."""
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already has an event loop
            thread.submit(asyncio.run, _greet(address)).result()
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # whatever else listens at an address can make Dask fail in any way
        raise InputError(
            f"The Dask scheduler at {address} cannot be reached ({str(error) or 'no answer'}). Check that it is "
            "running and that this is its address, not its dashboard's. Or leave the scheduler out."
        ) from None
    try:
        with _explained(address):
            _check_versions(client)
            cluster = _Cluster(client, address, shared)
        yield cluster
    finally:
        client.close()


class _Cluster:
    def __init__(self, client: distributed.Client, address: str, shared: Any) -> None:
        self._client, self._address, self._token = client, address, uuid.uuid4().hex
        # As a task the scheduler keeps it, and can send it again. Scattered data would die with its worker.
        with dask.config.set(_QUIET):
            self._shared = client.submit(bytes, cloudpickle.dumps(shared), pure=False)
        self._queue_length = _QUEUED_PER_THREAD * max(sum(client.nthreads().values()), 8)

    def map(self, function: Callable[[Any, Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Only so many tasks are queued at a time, so that they end nearly in order and can be saved as they do."""
        futures = (self._submit(function, item) for item in items)
        with _explained(self._address):
            queued = deque(islice(futures, self._queue_length))
            while queued:
                self._wait_for(queued[0])
                failed, outcome = pickle.loads(queued.popleft().result())
                if failed:
                    break
                queued.extend(islice(futures, 1))
                yield outcome
            else:
                return
        raise outcome

    def _submit(self, function: Callable[[Any, Item], Result], item: Item) -> distributed.Future:
        with dask.config.set(_QUIET):
            call = cloudpickle.dumps((function, item))
            return self._client.submit(_run_task, self._token, self._shared, call, pure=False)

    def _wait_for(self, future: distributed.Future) -> None:
        deadline = time.monotonic() + NO_WORKER_SECONDS
        while True:
            try:
                future.exception(timeout=_POLL_SECONDS)
                return
            except TimeoutError:
                if self._client.status != "running":
                    raise ConnectionError from None
                if self._can_advance():
                    deadline = time.monotonic() + NO_WORKER_SECONDS
                elif time.monotonic() > deadline:
                    raise InputError(self._why_idle()) from None

    def _can_advance(self) -> bool:
        """A worker that is short of memory pauses: it finishes the tasks in hand, and starts no others."""
        client = self._client
        return bool(client.sync(client.scheduler.ncores_running) or any(client.call_stack().values()))

    def _why_idle(self) -> str:
        if self._client.nthreads():
            return (
                f"Every worker of the Dask scheduler at {self._address} has paused for lack of memory. Start them "
                "again with a higher --memory-limit, or with fewer workers on each machine."
            )
        return (
            f"The Dask scheduler at {self._address} has no workers. Start some with "
            f"`dask worker {self._address}`, or leave the scheduler out."
        )


async def _greet(address: str) -> None:
    """Dask's own timeout ends once the port opens, so it would wait for ever on a server of another kind."""
    arguments = distributed.Security().get_connection_args("client")
    connection = await asyncio.wait_for(distributed.comm.connect(address, **arguments), CONNECT_SECONDS)
    await connection.close()


def _check_versions(client: distributed.Client) -> None:
    found = {f"worker {name}": version for name, version in client.run(*_VERSION, on_error="return").items()}
    try:
        found["scheduler"] = client.run_on_scheduler(*_VERSION)
    except ImportError as error:
        found["scheduler"] = error
    for name, version in found.items():
        if version != __version__ and not isinstance(version, OSError):
            has = f"has version {version} of" if isinstance(version, str) else "cannot import"
            raise InputError(f"The cluster's {name} {has} spatial-r2d2. Install version {__version__} there.")


@contextmanager
def _explained(address: str) -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:
        raise InputError(
            "Several workers of the cluster died on the same task, most often because memory ran out. "
            "Give each worker more memory."
        ) from None
    except (OSError, CancelledError, distributed.client.ClosedClientError):
        raise InputError(f"The connection to the Dask scheduler at {address} was lost. Try again.") from None


def _run_task(token: str, shared: bytes, call: bytes) -> bytes:
    """Whether it failed, and its error or result. A task's own OSError is thus not taken for a lost connection."""
    if getattr(_unpacked, "token", None) != token:
        _unpacked.shared, _unpacked.token = pickle.loads(shared), token
    function, item = pickle.loads(call)
    context = Context()
    context.run(become_worker, 1)
    try:
        with one_blas_thread_for_good():
            return cloudpickle.dumps((False, context.run(function, _unpacked.shared, item)))
    except Exception as error:
        return cloudpickle.dumps((True, error))
