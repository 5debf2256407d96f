"""Mistakes in the expressions that a user adds to a model."""

import math
from collections.abc import Iterable, Iterator

import pyomo.core as pyo

from dispatchgap.backends.edited import Edited
from dispatchgap.errors import InputError
from dispatchgap.formulation.core import Expression, Model
from dispatchgap.formulation.extension import injections_of, terms_of

_PER_PERIOD = {"stored": "MWh", "volume": "the case's unit of water"}


def require_numbers(model: Model, constraints: Iterable[pyo.Constraint]) -> None:
    """A missing value in the user's data arrives here as NaN, or as a parameter without a value."""
    for place, expression in _expressions(model, constraints):
        for leaf in _leaves(expression):
            if _is_variable(leaf):
                continue
            number = pyo.value(leaf, exception=False)
            if number is None:
                raise InputError(f"{place} uses {leaf}, which has no value; give it one")
            if isinstance(number, float) and not math.isfinite(number):
                raise InputError(f"{place} holds the number {number}; check your data for a missing value")


def require_bounds(model: Model) -> None:
    """Pyomo takes a bound of NaN, and fails only when it is read. So this runs before any is read."""
    for each in model.component_data_objects((pyo.Var, pyo.Constraint), active=True):
        try:
            is_number = not any(math.isnan(end or 0) for end in (each.lb, each.ub))
        except ValueError:
            is_number = False
        if not is_number:
            raise InputError(f"a bound of {each.name} is not a number; check your data for a missing value")


def notes_on_periods(edited: Edited) -> list[str]:
    """The model counts time in periods. A user who writes `stored` may take it for MWh."""
    length = edited.problem.stated.period_hours
    if length == 1:
        return []
    leaves = [leaf for _, each in _expressions(edited.model, edited.constraints) for leaf in _leaves(each)]
    variables = [*filter(_is_variable, leaves), *(variable for variable, _ in edited.narrowed)]
    own = set(map(id, edited.variables))
    used = {variable.parent_component().name for variable in variables if id(variable) not in own}
    return [
        f"Your additions use model.{name}. With periods of {length:g} h, "
        f"{length:g} * model.{name} is in {unit}."
        for name, unit in _PER_PERIOD.items()
        if name in used
    ]


def _expressions(model: Model, constraints: Iterable[pyo.Constraint]) -> Iterator[tuple[str, Expression]]:
    for constraint in constraints:
        yield constraint.name, constraint.body
    for name, (_, megawatts) in injections_of(model).items():
        yield from ((f"injection '{name}', hour {t},", each) for t, each in enumerate(megawatts, start=1))
    yield from ((f"term '{name}'", term) for name, term in terms_of(model).items())


def _leaves(expression: Expression) -> Iterator[Expression]:
    """Its variables, parameters and numbers."""
    waiting = [expression]
    while waiting:
        part = waiting.pop()
        if hasattr(part, "is_expression_type") and part.is_expression_type():
            waiting += part.args
        else:
            yield part


def _is_variable(leaf: Expression) -> bool:
    return hasattr(leaf, "is_variable_type") and leaf.is_variable_type()
