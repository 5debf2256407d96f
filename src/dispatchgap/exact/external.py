"""Any solver that Pyomo has, on the exact model."""

import logging
import math
import re
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.core import expr as node

from dispatchgap.errors import InputError, unknown

PREFIX = "pyomo:"

_OPTIONS = {
    "scip": ("limits/time", "limits/gap"),
    "cbc": ("seconds", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "baron": ("MaxTime", "EpsR"),
    "bonmin": ("bonmin.time_limit", "bonmin.allowable_fraction_gap"),
}
"""For Pyomo's older interfaces, each solver's own names of the time limit and the gap."""


class ExternalSolver:
    def __init__(self, method: str) -> None:
        from pyomo.contrib.solver.common.factory import SolverFactory

        self._method, self._name = method, method.removeprefix(PREFIX)
        modern = (each for each in (self._name, f"{self._name}_direct") if each in SolverFactory)
        self._modern = next((solver for solver in map(SolverFactory, modern) if solver.available()), None)
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            named = re.fullmatch(r"\w+", self._name) and self._modern is None
            self._legacy = pyo.SolverFactory(self._name) if named else None
            if self._modern is None and not _is_available(self._legacy):
                known = {*pyo.SolverFactory, *SolverFactory}
                fault = (
                    f"{self._name} is not installed"
                    if self._name in known
                    else unknown("solver", self._name, sorted(known))
                )
                raise InputError(f"--method {method}: {fault}; for SCIP, pip install pyscipopt")

    def solve(self, model: pyo.ConcreteModel, seconds: float, gap: float) -> tuple[bool, str]:
        """Leaves its point in the variables. Returns whether it has one, and the solver's own claim."""
        _lift_magnitudes(model)
        try:
            found, ending, bound = (self._solve_modern if self._modern else self._solve_legacy)(
                model, seconds, gap
            )
        except Exception as error:  # Each interface refuses a model in its own way.
            raise InputError(
                f"--method {self._method} cannot take this model: {error!s:.200}; choose another solver"
            ) from None
        claim = f", with a bound of {bound:.10g}" if isinstance(bound, float) and math.isfinite(bound) else ""
        return found, f"{self._name} ended as {ending}{claim}. That is its own claim, and not used here."

    def _solve_modern(self, model: pyo.ConcreteModel, seconds: float, gap: float) -> tuple[bool, str, Any]:
        assert self._modern is not None
        options = {"rel_gap": gap} if "rel_gap" in self._modern.config else {}
        results = self._modern.solve(
            model,
            time_limit=seconds,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            **options,
        )
        if found := results.solution_status.name in ("optimal", "feasible"):
            results.solution_loader.load_vars()
        return found, results.termination_condition.name, results.objective_bound

    def _solve_legacy(self, model: pyo.ConcreteModel, seconds: float, gap: float) -> tuple[bool, str, Any]:
        assert self._legacy is not None
        whole = math.ceil(seconds)
        options = dict(zip(_OPTIONS.get(self._name, ()), (whole, gap), strict=False))
        results = self._legacy.solve(model, timelimit=whole, options=options, load_solutions=False)
        if found := len(results.solution) > 0:
            with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
                model.solutions.load_from(results)
        return found, str(results.solver.termination_condition), results.problem.lower_bound


def _is_available(solver: Any) -> bool:
    try:
        return solver is not None and bool(solver.available())
    except ApplicationError:
        return False


def _lift_magnitudes(model: pyo.ConcreteModel) -> None:
    """Few interfaces know abs. Each |x| in a cost is minimised, so a variable above x and -x equals it."""
    model.magnitude, model.above = pyo.VarList(bounds=(0, 1)), pyo.ConstraintList()
    for cost in model.fuel_cost.values():
        lifted = {}
        for term in _magnitudes(cost.expr):
            lifted[id(term)] = variable = model.magnitude.add()
            model.above.add(variable >= term.args[0])
            model.above.add(variable >= -term.args[0])
        if lifted:
            cost.set_value(node.replace_expressions(cost.expr, lifted))


def _magnitudes(expression: Any) -> Iterator[Any]:
    if isinstance(expression, node.AbsExpression):
        yield expression
    elif isinstance(expression, node.ExpressionBase):
        for argument in expression.args:
            yield from _magnitudes(argument)
