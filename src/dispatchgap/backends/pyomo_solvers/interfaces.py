"""How each kind of Pyomo interface takes a time limit and a gap, and hands back its point."""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core import expr as node
from pyomo.opt import OptSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from dispatchgap.errors import InputError

_OPTIONS = {
    "scip": ("limits/time", "limits/gap"),
    "cbc": ("seconds", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "baron": ("MaxTime", "EpsR"),
    "bonmin": ("bonmin.time_limit", "bonmin.allowable_fraction_gap"),
    "appsi_highs": ("time_limit", "mip_rel_gap"),
}
"""For Pyomo's older interfaces, each solver's own names of the time limit and the gap."""


class Answer(NamedTuple):
    values: list[float | None] | None
    """The variables' values; None if the solver has no point."""
    ending: str
    bound: float
    """NaN if the solver gives none."""


def find_solver(name: str, own: type | None) -> Any:
    """The installed solver of this name, or None. A user's `own` class comes first, then newer interfaces."""
    newer = [partial(SolverFactory, each) for each in (name, f"{name}_direct") if each in SolverFactory]
    makers: list[Callable[[], Any]] = [own] if own else [*newer, partial(pyo.SolverFactory, name)]
    for make in makers:
        with suppress(ApplicationError, ImportError, NameError, RuntimeError):  # Ways to say "absent".
            solver = make()
            if solver.available():
                return solver
    return None


def run_solver(
    name: str, solver: Any, model: pyo.ConcreteModel, variables: list[pyo.Var], seconds: float, gap: float
) -> Answer:
    _replace_absolute_values(model)
    if isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper):
        found, ending, bound = _solve_newer(solver, model, seconds, gap)
    elif isinstance(solver, OptSolver) or "timelimit" in inspect.signature(solver.solve).parameters:
        found, ending, bound = _solve_older(name, solver, model, seconds, gap)
    else:
        found, ending, bound = _solve_other(name, solver, model, variables, seconds)
    values = [variable.value for variable in variables] if found else None
    return Answer(values, ending, float(bound) if isinstance(bound, Real) else math.nan)


def _solve_newer(solver: Any, model: pyo.ConcreteModel, seconds: float, gap: float) -> tuple[bool, str, Any]:
    options = {"rel_gap": gap} if "rel_gap" in solver.config else {}
    results = solver.solve(
        model,
        time_limit=seconds,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        **options,
    )
    if found := results.solution_status.name in ("optimal", "feasible"):
        results.solution_loader.load_vars()
    return found, results.termination_condition.name, results.objective_bound


def _solve_older(
    name: str, solver: Any, model: pyo.ConcreteModel, seconds: float, gap: float
) -> tuple[bool, str, Any]:
    # Some solvers take only whole seconds, and must not overrun by much.
    whole = max(round(seconds - 0.25), 1)
    keys = _OPTIONS.get(name.removesuffix("_direct").removesuffix("_persistent"), ())
    own = dict(zip(keys, (whole, gap), strict=False))
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
        options = {"options": own, "save_results": True}
    else:
        options = {"options": own, "timelimit": whole}
    results = solver.solve(model, load_solutions=False, **options)
    if found := len(results.solution) > 0:
        model.solutions.load_from(results)
    return found, str(results.solver.termination_condition), results.problem.lower_bound


def _solve_other(
    name: str, solver: Any, model: pyo.ConcreteModel, variables: list[pyo.Var], seconds: float
) -> tuple[bool, str, Any]:
    """Solvers written in Python, such as MindtPy. They leave their point in the model themselves."""
    if name == "gdpopt":
        raise InputError("needs an algorithm; name one, as in pyomo:gdpopt.loa")
    before = [variable.value for variable in variables]
    options = {"time_limit": max(int(seconds), 1)} if "time_limit" in getattr(solver, "CONFIG", ()) else {}
    results = solver.solve(model, **options)
    moved = before != [variable.value for variable in variables]
    if not hasattr(results, "solver"):
        return moved, "unknown", None
    ending = str(results.solver.termination_condition)
    found = ending.lower().endswith("optimal") or (moved and ending != "infeasible")
    return found, ending, results.problem.lower_bound


def _replace_absolute_values(model: pyo.ConcreteModel) -> None:
    """Few interfaces know abs. Each |x| in a cost is minimised, so a variable above x and -x equals it."""
    model.magnitude = pyo.VarList(bounds=(0, 1))
    model.above = pyo.ConstraintList()
    for cost in model.fuel_cost.values():
        replacements = {}
        for term in _absolute_values(cost.expr):
            replacements[id(term)] = variable = model.magnitude.add()
            model.above.add(variable >= term.args[0])
            model.above.add(variable >= -term.args[0])
        if replacements:
            cost.set_value(node.replace_expressions(cost.expr, replacements))


def _absolute_values(expression: Any) -> Iterator[Any]:
    if isinstance(expression, node.AbsExpression):
        yield expression
    elif isinstance(expression, node.ExpressionBase):
        for argument in expression.args:
            yield from _absolute_values(argument)
