"""Spread tasks over the local cores or a Dask cluster, and hand back each record when it is ready."""

from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from queue import SimpleQueue
from threading import Event
from typing import Any, NamedTuple

import cloudpickle

from dispatchgap.errors import InputError
from dispatchgap.study.runs import Record, Task
from dispatchgap.study.worker import Worker, run_here

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 60


class Key(NamedTuple):
    """Identifies a run. The case and the method are given by their positions in the plan."""

    case: int
    method: int
    seed: int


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
    """The scheduler gives the tasks of a worker that dies to the others."""
    from distributed import as_completed as as_finished

    futures = {
        client.submit(run_here, cloudpickle.dumps(task), task.seconds, pure=False, retries=2): key
        for key, task in tasks.items()
    }
    for future in as_finished(futures, loop=client.loop):
        try:
            record = future.result()
        except Exception as error:  # The cluster's fault and not the method's, so the run is left undone.
            raise InputError(
                f"--scheduler: the cluster failed ({type(error).__name__}: {error!s:.200}); mend it and run "
                "again to resume"
            ) from None
        yield futures.pop(future), record
