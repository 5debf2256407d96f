"""A process that performs runs for its parent, so that a crash or a hang costs one run and no more."""

import logging
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

import cloudpickle

from dispatchgap.search.own_methods import describe_error, forget_local_modules, own_traceback

_STARTUP_SECONDS = 600.0
"""For importing and compiling, before a run's own time begins."""
_STARTED = "started"
"""What the process sends when that time begins."""

_local = threading.local()


class Worker:
    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._replies: SimpleQueue[Any] = SimpleQueue()

    def run(self, task: bytes, seconds: float) -> dict[str, Any]:
        """Run a pickled task and return its record. It is stopped after 1.5 times `seconds`, plus 3 s."""
        child = self._child
        if child is None or child.poll() is not None:
            child = self._start()
        assert child.stdin is not None
        timeout = _STARTUP_SECONDS
        try:
            with suppress(OSError):  # The process has died, and its reply will be None.
                pickle.dump(task, child.stdin)
                child.stdin.flush()
            reply = self._replies.get(timeout=timeout)
            if reply == _STARTED:
                timeout = min(1.5 * seconds + 3, threading.TIMEOUT_MAX)
                reply = self._replies.get(timeout=timeout)
        except Empty:
            self.stop()
            return _failed(f"it hung, and was stopped after {timeout:g} s")
        if reply is None:
            return _failed(f"its process ended with code {child.wait()}")
        return dict(reply)

    def stop(self) -> None:
        if child := self._child:
            child.kill()
            child.wait()
            with suppress(OSError):
                assert child.stdin is not None
                child.stdin.close()

    def _start(self) -> subprocess.Popen[bytes]:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        # In a notebook or a REPL, an empty entry stands for the working folder.
        search_path = os.pathsep.join(entry or str(Path.cwd()) for entry in sys.path)
        self._replies = SimpleQueue()
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-X", "faulthandler", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **threads, "PYTHONPATH": search_path},
            start_new_session=True,  # Ctrl-C is for the parent, or the run would be recorded as failed.
        )
        threading.Thread(target=_relay, args=(self._child.stdout, self._replies), daemon=True).start()
        return self._child


def run_here(task: bytes, seconds: float) -> dict[str, Any]:
    """Run a task on a cluster's worker. Each of its threads keeps a process of its own."""
    if not hasattr(_local, "worker"):
        _local.worker = Worker()
    record: dict[str, Any] = _local.worker.run(task, seconds)
    return record


def _failed(error: str) -> dict[str, Any]:
    return {"status": "failed", "error": error}


def _relay(pipe: IO[bytes], queue: SimpleQueue[Any]) -> None:
    """Put each pickled object from the pipe into the queue, and None when the pipe closes."""
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            queue.put(pickle.load(pipe))
    queue.put(None)


def _serve() -> None:
    # Move the pipes away from stdin and stdout, so that a method's own input and printing cannot reach them.
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    tasks: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        _relay(requests, tasks)
        os._exit(0)  # The parent has gone, perhaps in the middle of a run.

    def send(reply: object) -> None:
        sys.stdout.flush()
        pickle.dump(reply, replies)
        replies.flush()

    threading.Thread(target=listen, daemon=True).start()
    from dispatchgap.study.runs import perform

    # The parent has warned about each function once. A front would repeat that in every run.
    logging.getLogger("dispatchgap.search.own_methods").setLevel(logging.ERROR)
    for task in iter(tasks.get, None):
        try:
            forget_local_modules()
            send(perform(cloudpickle.loads(task), lambda: send(_STARTED)))
        except (Exception, SystemExit) as error:
            send(_failed(describe_error(error)) | {"traceback": own_traceback(error)})


if __name__ == "__main__":
    _serve()
