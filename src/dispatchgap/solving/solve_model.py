"""Solve a model that a user has extended, with the exact side alone."""

import math
from collections.abc import Callable

import numpy as np
import pyomo.core as pyo

from dispatchgap.backends import ipopt
from dispatchgap.backends.models import Edited
from dispatchgap.engine.options import make_options
from dispatchgap.engine.routing import make_job
from dispatchgap.engine.run import Run
from dispatchgap.errors import InputError
from dispatchgap.formulation.blocks import formulate
from dispatchgap.problem import Problem
from dispatchgap.result import Progress, Result
from dispatchgap.solving.conclusion import conclude

_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Param, pyo.Var, pyo.Suffix}
_UNDERSTOOD |= {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck}


def solve_model(
    model: pyo.ConcreteModel,
    *,
    time_limit: float = 60.0,
    gap: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Solve a model from `build_model` or `new_model`, and leave the schedule in its variables.

    You may add variables and smooth constraints, fix variables and tighten bounds. An edit that loosens or
    replaces a part of the formulation is refused by name, since the checker holds the answer to the case.
    """
    problem = getattr(model, "problem", None)
    if not isinstance(problem, Problem):
        raise InputError("solve_model takes a model from build_model(case) or new_model(case)")
    ipopt.available()
    edited = Edited(model, _added_constraints(model, formulate(problem)))
    options = make_options("exact", time_limit=time_limit, gap=gap, progress=progress)
    run = Run(make_job(problem, options, edited))
    program = run.models.single().program
    given = [variable.value for variable in program.variables]
    try:
        entry = run.enter_exact("exact")
        run.together(lambda: run.exact(entry, run.clock))
        result = conclude(run, entry.method)
    finally:
        for variable, value in zip(program.variables, given, strict=True):
            variable.set_value(value, skip_validation=True)
    if entry.best and entry.best.x is not None:
        program.write(np.clip(entry.best.x, program.lower, program.upper))
    return result


def _added_constraints(model: pyo.ConcreteModel, original: pyo.ConcreteModel) -> list[pyo.Constraint]:
    """Compare the model with a fresh one of the same problem; refuse whatever is not an addition."""
    for component in model.component_objects(active=True):
        if component.ctype not in _UNDERSTOOD:
            raise InputError(
                f"{component.name} is a {component.ctype.__name__}, which solve_model cannot honour; "
                "restate it with variables and constraints"
            )
    variables = {variable.name: variable for variable in model.component_data_objects(pyo.Var)}
    for own in original.component_data_objects(pyo.Var):
        found = variables.get(own.name)
        if found is None:
            raise InputError(f"{own.name} is missing from the model; add the block that declares it")
        lower, upper = -math.inf if found.lb is None else found.lb, math.inf if found.ub is None else found.ub
        if lower < own.lb or upper > own.ub or (own.is_integer() and not found.is_integer()):
            raise InputError(
                f"{own.name} has wider bounds or a wider domain than the case allows; change the case instead"
            )

    expressions = {e.name: e for e in model.component_data_objects(pyo.Expression)}
    for own in original.component_data_objects(pyo.Expression):
        if str(expressions.get(own.name, own).expr) != str(own.expr):
            raise InputError(f"{own.name} was changed, but the case defines it; change the case instead")

    constraints = {c.name: c for c in model.component_data_objects(pyo.Constraint, active=True)}
    for own in original.component_data_objects(pyo.Constraint):
        found = constraints.pop(own.name, None)
        if found is None or str(found.expr) != str(own.expr):
            fault = "is missing or deactivated" if found is None else "was changed"
            raise InputError(
                f"{own.name} {fault}, but the case requires it; restore it, or change the case instead"
            )

    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if [(o.sense, str(o.expr)) for o in objectives] != [(pyo.minimize, str(original.objective.expr))]:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(
            f"the active objective ({names}) is not the one the model was built with; "
            "choose it through the keywords of build_model instead"
        )
    return list(constraints.values())
