"""The program of a solver's process: it reads requests from stdin and writes replies to stdout."""

import os
import pickle
import signal
import sys
import tempfile
import time
from contextlib import suppress
from importlib import import_module

from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode

from dispatchgap.backends.pyomo_solvers.interfaces import Answer, find_solver, run_solver
from dispatchgap.errors import InputError

_TRANSLATION = 4.0
"""Pyomo takes about this many times as long to hand a model to a solver as it takes to unpickle it."""
_ABSENT = ("unavailable solver", "no executable", "not available", "cannot load the pynumero")
"""How Pyomo says that a solver lacks another program."""


def _reply(data: bytes) -> Answer | bool:
    """Without a job, whether the solver is installed."""
    began = time.perf_counter()
    name, own, job = pickle.loads(data)
    unpickling = time.perf_counter() - began
    solver = find_solver(name, own)
    if job is None:
        return solver is not None
    model, variables, deadline, gap = job
    # A solver's own clock starts only when it has the model.
    left = max(deadline - time.time(), 0.05)
    seconds = max(left - _TRANSLATION * unpickling, left / 4)
    return run_solver(name, solver, model, variables, seconds, gap)


def _serve(folder: str) -> None:
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    os.dup2(null, 1)
    tempfile.tempdir = folder
    # Pyomo would send the log into a pipe that a Python thread empties.
    # SCIP holds the GIL, so that thread never runs, and SCIP blocks once the pipe is full.
    tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE_FD_CAPTURE
    # Ctrl-C is for the solver, which may answer with its best point.
    signal.signal(signal.SIGINT, lambda *_: None)
    import_module("dispatchgap.formulation")  # A model refers to it, and no clock is running yet.
    with suppress(EOFError):
        while True:
            data = pickle.load(requests)
            reply: object
            try:
                reply = _reply(data)
            except Exception as error:  # Each interface refuses a model in its own way.
                reply = _refusal(error)
            pickle.dump(reply, replies)
            replies.flush()


def _refusal(error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    reason = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
    if any(words in reason.lower() for words in _ABSENT):
        return InputError(
            f"needs a program that is not installed: {reason}; install it or choose another solver"
        )
    return InputError(f"cannot take this model: {reason}; choose another solver")


if __name__ == "__main__":
    _serve(sys.argv[1])
