"""Spread tasks over the local cores or a Dask cluster, and hand back each record when it is ready."""

import logging
import time
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from queue import SimpleQueue
from threading import Event
from typing import Any

import cloudpickle

from dispatchgap.clock import Clock
from dispatchgap.errors import InputError
from dispatchgap.study.plan import Key
from dispatchgap.study.runs import Record, Task
from dispatchgap.study.worker import Worker, run_here

logger = logging.getLogger(__name__)
_POLL_SECONDS = 0.2
_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 60
_NO_WORKER_SECONDS = 20.0
"""How long a cluster may have no worker. Dask restarts one within a few seconds."""


def on_cores(tasks: Mapping[Key, Task], count: int) -> Generator[tuple[Key, Record], None, None]:
    workers = [Worker() for _ in range(min(count, len(tasks)))]
    ending = Event()
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(task: Task) -> Record:
        worker = idle.get()
        try:
            return {} if ending.is_set() else worker.run(cloudpickle.dumps(task), task.seconds)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(len(workers))
    try:
        futures = {pool.submit(run, task): key for key, task in tasks.items()}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        ending.set()
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.stop()


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; pip install "dispatchgap[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: cannot connect ({error!s:.100}); start `dask scheduler` there"
        ) from None
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"--scheduler {address}: no worker has joined; start one with `dask worker {address}`"
        ) from None
    return client


def on_cluster(tasks: Mapping[Key, Task], client: Any) -> Generator[tuple[Key, Record], None, None]:
    """The scheduler gives the tasks of a worker that dies to the others. If none is left, this stops."""
    futures = {
        client.submit(run_here, cloudpickle.dumps(task), task.seconds, pure=False, retries=2): key
        for key, task in tasks.items()
    }
    patience = Clock(_NO_WORKER_SECONDS)
    while futures and not patience.expired:
        try:
            records = _finished(futures)
            if records or client.nthreads():
                patience = Clock(_NO_WORKER_SECONDS)
        except Exception as error:  # The cluster's fault and not the method's, so the run is left undone.
            raise InputError(
                f"--scheduler: the cluster failed ({type(error).__name__}: {error!s:.200}); mend it and run "
                "again to resume"
            ) from None
        for future, record in records.items():
            yield futures.pop(future), record
    if futures:
        logger.warning(
            "Every worker has left the cluster, with %d run(s) to go. Start one, and repeat the command with "
            "the same --out to resume.",
            len(futures),
        )


def _finished(futures: Iterable[Any]) -> dict[Any, Record]:
    """The records that are ready after a short wait."""
    time.sleep(_POLL_SECONDS)
    records = {}
    for future in futures:
        if future.status not in ("pending", "lost"):
            with suppress(TimeoutError):  # Its worker has just left, and the run will be done again.
                records[future] = future.result(timeout=_CONNECT_SECONDS)
    return records
