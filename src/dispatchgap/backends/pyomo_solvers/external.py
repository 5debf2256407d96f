"""Any solver that Pyomo has, on the exact model. It runs in a process of its own."""

import math
import re
import time
from threading import Event
from typing import Any

import pyomo.core as pyo

from dispatchgap.backends.pyomo_solvers.solver_process import NoReplyError, solver_process
from dispatchgap.errors import InputError, unknown

PREFIX = "pyomo:"

_STARTUP = 600.0
"""Seconds for the process to start and to find the solver."""
_OVERRUN = 0.8
"""Seconds after the time limit at which a solver is stopped. A run waits a little longer for its answer."""
_SCIP = "for SCIP, pip install pyscipopt"
_HOW_TO_INSTALL = {
    "scip": _SCIP,
    "ipopt": "put its executable on the PATH, or use --method ipopt",
}


class ExternalSolver:
    def __init__(self, method: str) -> None:
        """Refuses a solver that is absent. It also starts the process, which later solves then reuse."""
        self._method = method
        self._name = method.removeprefix(PREFIX)
        known = _known_names()
        # Pyomo takes any other plain name as an executable that reads .nl files, such as bonmin.
        if self._name in known or re.fullmatch(r"[^\W_]\w*", self._name):
            try:
                if self._ask(None, _STARTUP):
                    return
            except NoReplyError as error:
                raise InputError(f"--method {method}: {self._name} {error}; check its installation") from None
        if self._name not in known:
            raise InputError(f"--method {method}: {unknown('solver', self._name, sorted(known))}")
        fix = _HOW_TO_INSTALL.get(self._name, f"install it where Pyomo finds it, or choose another; {_SCIP}")
        raise InputError(f"--method {method}: {self._name} is not installed; {fix}")

    def solve(
        self, model: pyo.ConcreteModel, seconds: float, gap: float, cancelled: Event | None = None
    ) -> tuple[bool, str]:
        """Leaves its point in the variables. Returns whether it has one, and the solver's own claim.

        Once `cancelled` is set, the solver gets a Ctrl-C and a moment to hand in its best point.
        """
        variables = list(model.component_data_objects(pyo.Var))
        job = (model, variables, time.time() + seconds, gap)
        try:
            answer = self._ask(job, seconds + _OVERRUN, cancelled)
        except NoReplyError as error:
            return False, f"{self._name} {error}."
        if answer.values is not None:
            for variable, value in zip(variables, answer.values, strict=True):
                variable.set_value(value, skip_validation=True)
        bound = f", with a bound of {answer.bound:.10g}" if math.isfinite(answer.bound) else ""
        claim = f"{self._name} ended as {answer.ending}{bound}. That is its own claim, and not used here."
        return answer.values is not None, claim

    def _ask(self, job: object, seconds: float, cancelled: Event | None = None) -> Any:
        with solver_process() as process:
            reply = process.ask((self._name, _own_class(self._name), job), seconds, cancelled)
            if not reply:  # The user may now install the solver, which only a new process would notice.
                process.stop()
        if isinstance(reply, InputError):
            raise InputError(f"--method {self._method} {reply}")
        return reply


def _factories() -> tuple[Any, Any]:
    from pyomo import environ
    from pyomo.contrib.solver.common.factory import SolverFactory

    return SolverFactory, environ.SolverFactory


def _known_names() -> set[str]:
    """Names with a leading underscore are Pyomo's internal ones, such as its mocks."""
    return {name for factory in _factories() for name in factory if not name.startswith("_")}


def _own_class(name: str) -> type | None:
    """The class that the user has registered under this name, if any. A new process would not know it."""
    classes = (factory.get_class(name) for factory in _factories() if name in factory)
    return next((each for each in classes if not each.__module__.startswith("pyomo.")), None)
