"""Solvers that misbehave, for registering with Pyomo."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect


class Plain:
    """Takes no option at all, and shares 100 MW equally between A and B."""

    def __init__(self, **_):
        pass

    def available(self):
        return True

    def solve(self, model):
        model.power["A", 1].value = 50
        model.power["B", 1].value = 50


class Crashing(Plain):
    def solve(self, model):
        print("out of luck", file=sys.stderr, flush=True)
        os._exit(7)


class Endless(Plain):
    """Starts a program, writes both process numbers into the file `started`, and then holds the GIL."""

    def solve(self, model):
        program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(900)"])
        Path("draft").write_text(f"{os.getpid()} {program.pid}")
        Path("draft").rename("started")
        while True:
            ctypes.PyDLL(None).sleep(900)


class Interruptible(Plain):
    """Works until it gets a Ctrl-C, and then has a point."""

    def solve(self, model):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            Path("started").touch()
            while True:
                time.sleep(0.01)
        except KeyboardInterrupt:
            super().solve(model)


class TalkativeScip(ScipDirect):
    """SCIP, with a log of far more than the 64 kB that a pipe holds."""

    def _create_solver_model(self, model, config):
        from pyscipopt import Eventhdlr

        class Talk(Eventhdlr):
            def eventinit(self):
                ctypes.PyDLL(None).write(1, b"x" * 10**6, 10**6)  # From C and with the GIL, as SCIP does.

        made = super()._create_solver_model(model, config)
        made[0].includeEventhdlr(Talk(), "talk", "fills the log")
        return made
