"""Who runs a simulation's batches: threads here, or a Dask cluster. No wait is for ever."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from types import ModuleType
from typing import Any, Protocol

from capline.runtime.errors import InputError, SolverError, import_extra, option, warn
from capline.runtime.progress import POLL_INTERVAL, Clock

# Seconds for which a cluster may have no workers: long enough for one to start or restart.
_PATIENCE = 30.0
_CONNECT_TIMEOUT = 10
# Seconds between looks at a cluster, each of which is a request to its scheduler.
_CLUSTER_INTERVAL = 1.0


class Workers(Protocol):
    # How many jobs to keep submitted.
    window: int

    def submit(self, job: Callable[..., Any], *arguments: Any) -> Any: ...

    def result(self, future: Any) -> Any:
        """The job's result, or None if it is not ready after a short wait."""
        ...


class _Threads:
    def __init__(self, threads: int, clock: Clock) -> None:
        self.window = 4 * threads
        self.pool = ThreadPoolExecutor(threads)
        self._clock = clock

    def submit(self, job: Callable[..., Any], *arguments: Any) -> Future[Any]:
        # A user's function or a slow sampler may never look at the clock.
        return self.pool.submit(self._clock.wait_for, partial(job, *arguments))

    def result(self, future: Future[Any]) -> Any:
        return future.result() if wait([future], timeout=POLL_INTERVAL).done else None


@contextlib.contextmanager
def thread_workers(threads: int, clock: Clock) -> Iterator[Workers]:
    """On leaving, ``clock`` is interrupted, which stops the jobs that are still running."""
    workers = _Threads(threads, clock)
    try:
        yield workers
    finally:
        clock.interrupt()
        workers.pool.shutdown(cancel_futures=True)


class _Cluster:
    def __init__(self, distributed: ModuleType, client: Any) -> None:
        self._distributed = distributed
        self._client = client
        self._deserted_since = math.inf
        self.pending: set[Any] = set()
        self.window = max(8 * self._threads(), 32)

    def submit(self, job: Callable[..., Any], *arguments: Any) -> Any:
        self._require_scheduler()
        future = self._client.submit(job, *arguments, pure=False)
        self.pending.add(future)
        return future

    def result(self, future: Any) -> Any:
        try:
            result = future.result(timeout=_CLUSTER_INTERVAL)
        # Now and then, Dask ends a timed wait with neither a result nor its TimeoutError.
        except (TimeoutError, UnboundLocalError):
            if future.status == "error":
                raise
            self._require_workers()
            return None
        except self._distributed.KilledWorker:
            raise SolverError("every Dask worker that took one batch of trials died") from None
        except CancelledError as error:
            raise SolverError(f"the Dask scheduler dropped a batch of trials: {error}") from None
        self._deserted_since = math.inf
        self.pending.discard(future)
        return result

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise SolverError("the connection to the Dask scheduler was lost")

    def _threads(self) -> int:
        self._require_scheduler()
        try:
            return int(sum(self._client.nthreads().values()))
        except OSError as error:
            raise SolverError(f"the connection to the Dask scheduler was lost: {error}") from None

    def _require_workers(self) -> None:
        if self._threads():
            self._deserted_since = math.inf
            return
        if self._deserted_since == math.inf:
            self._deserted_since = time.monotonic()
            warn(f"the Dask scheduler has no workers: waiting {_PATIENCE:g} s for one")
        if time.monotonic() - self._deserted_since >= _PATIENCE:
            raise SolverError(
                f"the Dask scheduler has had no workers for {_PATIENCE:g} s: start one with "
                f"`dask worker`, or leave out {option('scheduler')}"
            )


@contextlib.contextmanager
def dask_workers(scheduler: Any) -> Iterator[Workers]:
    """``scheduler`` is a Dask client, or an address. On leaving, unfinished jobs are withdrawn."""
    distributed = import_extra("distributed", "dask", option("scheduler"))
    with contextlib.ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_TIMEOUT, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"cannot reach the Dask scheduler at {scheduler}: {error}"
                ) from None
            stack.callback(client.close)
        workers = _Cluster(distributed, client)
        try:
            yield workers
        finally:
            for future in workers.pending:
                future.release()
