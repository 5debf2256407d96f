"""The process in which another solver runs.

A solver can hold the GIL, redirect stdout, ignore its time limit or crash. A process isolates all of these.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event, Lock, Thread
from typing import Any

import cloudpickle

_AFTER_INTERRUPT = 0.6
"""Seconds for a solver to answer a Ctrl-C."""
_POLL = 0.05

_idle: list["SolverProcess"] = []
_running: set["SolverProcess"] = set()


class NoReplyError(Exception):
    """The process crashed or was stopped. The message continues a sentence that begins with the solver."""


class SolverProcess:
    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="dispatchgap-"))
        self._replies: SimpleQueue[Any] = SimpleQueue()
        self._stopping = Lock()
        with (self._folder / "stderr").open("wb") as log:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.solver_server", self._folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,  # The programs that it starts can then be stopped with it.
            )
        guard = Path(__file__).with_name("solver_guard.py")
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", guard, str(self._child.pid), self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        _running.add(self)
        self._reader = Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def alive(self) -> bool:
        return self in _running and self._reader.is_alive()

    def ask(self, request: object, seconds: float, cancelled: Event | None = None) -> Any:
        """Send a request to `solver_server`, and wait this long for its reply."""
        deadline = time.monotonic() + seconds
        data = cloudpickle.dumps(request)
        assert self._child.stdin is not None
        with suppress(OSError):  # It has died, and the replies will say so.
            pickle.dump(data, self._child.stdin)
            self._child.stdin.flush()
        with suppress(Empty):
            return self._reply(deadline, cancelled)
        if not (cancelled and cancelled.is_set()):
            raise NoReplyError("did not answer within the time limit, and was stopped; raise --time-limit")
        try:
            if sys.platform != "win32" and self.alive:
                with suppress(OSError):
                    os.killpg(self._child.pid, signal.SIGINT)
            return self._reply(time.monotonic() + _AFTER_INTERRUPT, None)
        except (Empty, NoReplyError):
            raise NoReplyError("was interrupted before it had answered") from None
        finally:
            self.stop()

    def stop(self) -> None:
        """The guard ends the process and all that it has started, and removes the temporary files."""
        with self._stopping:
            for process in (self._guard, self._child):
                assert process.stdin is not None
                with suppress(OSError):
                    process.stdin.close()
                process.wait()
                self._child.kill()  # In case the guard itself was killed.
            _running.discard(self)

    def _reply(self, deadline: float, cancelled: Event | None) -> Any:
        while True:
            try:
                reply = self._replies.get(timeout=_POLL)
                break
            except Empty:
                if time.monotonic() > deadline or (cancelled and cancelled.is_set()):
                    raise
        if reply is None:
            last_line = self._last_line()
            self.stop()
            raise NoReplyError(f"crashed with exit code {self._child.returncode}{last_line}")
        return reply

    def _last_line(self) -> str:
        with suppress(OSError, IndexError):
            lines = (self._folder / "stderr").read_text(errors="replace").strip().splitlines()
            return f" ({lines[-1]:.200})"
        return ""

    def _read(self) -> None:
        assert self._child.stdout is not None
        with self._child.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(pipe))
        self._replies.put(None)


@contextmanager
def solver_process() -> Iterator[SolverProcess]:
    """An idle process, or a new one. It is kept for the next use, since starting one takes a second."""
    process = _take_idle() or SolverProcess()
    try:
        yield process
    except BaseException:
        process.stop()
        raise
    _idle.append(process)


def _take_idle() -> SolverProcess | None:
    with suppress(IndexError):
        while not (process := _idle.pop()).alive:
            process.stop()
        return process
    return None


@atexit.register
def _stop_all() -> None:
    for process in list(_running):
        process.stop()


def _forget_all() -> None:
    """A forked copy of this process must neither use the original's solvers nor keep them alive."""
    for process in _running:
        assert process._guard.stdin is not None
        process._guard.stdin.close()
    _idle.clear()
    _running.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_all)
