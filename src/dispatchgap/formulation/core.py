"""The sets and variables that every block builds on."""

from collections.abc import Sequence
from typing import Any, TypeAlias, Unpack

import pyomo.environ as pyo

from dispatchgap.case import Case, Unit
from dispatchgap.problem import ObjectiveOptions, Problem, make_problem

Model: TypeAlias = pyo.ConcreteModel
Expression: TypeAlias = Any
"""A Pyomo expression, relation or plain number."""


def new_model(case: Case, **objective: Unpack[ObjectiveOptions]) -> Model:
    """A model with sets and variables and no constraints yet. The keywords are those of `solve`."""
    return declare(make_problem(case, **objective))


def declare(problem: Problem) -> Model:
    """Declare UNITS (by name), HOURS (from 1), GASES and the decisions.

    power[g, t]:  output in MW, from p_min to p_max; with commitment, from 0
    on[g, t]:     1 while the unit runs; only with commitment
    """
    case = problem.case
    model = pyo.ConcreteModel()
    model.problem = problem
    units = units_of(model)
    model.UNITS = pyo.Set(initialize=list(units))
    model.HOURS = pyo.RangeSet(case.hours)
    model.GASES = pyo.Set(initialize=case.gases)
    model.power = pyo.Var(
        model.UNITS,
        model.HOURS,
        bounds=lambda m, g, t: (0.0 if case.commitment else units[g].p_min, units[g].p_max),
    )
    if case.commitment:
        model.on = pyo.Var(model.UNITS, model.HOURS, domain=pyo.Binary)
    return model


def case_of(model: Model) -> Case:
    problem: Problem = model.problem
    return problem.case


def units_of(model: Model) -> dict[str, Unit]:
    return {unit.name: unit for unit in case_of(model).units}


def running(model: Model, g: str, t: int) -> Expression:
    """u[g, t]: the status variable, or 1 where every unit always runs."""
    return model.on[g, t] if case_of(model).commitment else 1


def polynomial(coefficients: Sequence[float], p: Expression, u: Expression) -> Expression:
    """c0·u + c1·P + c2·P² + c3·P³, which is 0 for a unit that is off."""
    return sum(c * term for c, term in zip(coefficients, (u, p, p**2, p**3), strict=True) if c)
