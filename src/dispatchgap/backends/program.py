"""A Pyomo model as arrays: minimise f(x), with row_lower <= g(x) <= row_upper and lower <= x <= upper."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from dispatchgap.backends.derivatives import Derivatives
from dispatchgap.backends.function import Function, UnsupportedError, parse
from dispatchgap.errors import InputError
from dispatchgap.problem import Flags, Floats


@dataclass(frozen=True, eq=False)
class Program:
    variables: list[pyo.Var]
    lower: Floats
    upper: Floats
    integer: Flags
    constraints: list[pyo.Constraint]
    rows: list[Function]
    row_lower: Floats
    row_upper: Floats
    objective: Function
    unit: float = 1.0
    """What absolute tolerances on x are multiplied by, where the variables are tiny or huge."""
    added: frozenset[int] = frozenset()
    """The ids of the constraints and variables that a user has added. Those may be in any unit of measure."""

    @cached_property
    def is_added(self) -> Flags:
        """By row."""
        flags = np.zeros(len(self.rows), dtype=bool)
        flags[: len(self.constraints)] = [id(constraint) in self.added for constraint in self.constraints]
        return flags

    @cached_property
    def derivatives(self) -> Derivatives:
        """The derivatives of every row, and then of the objective."""
        return Derivatives([*self.rows, self.objective], len(self.variables))

    @cached_property
    def affine(self) -> Flags:
        return np.array([row.is_affine for row in self.rows], dtype=bool)

    @cached_property
    def column(self) -> pyo.ComponentMap:
        return pyo.ComponentMap((variable, j) for j, variable in enumerate(self.variables))

    @cached_property
    def row(self) -> pyo.ComponentMap:
        return pyo.ComponentMap((constraint, r) for r, constraint in enumerate(self.constraints))

    @cached_property
    def pattern(self) -> sparse.csr_array:
        """1 where a row depends on a column."""
        rows, columns = self.derivatives.jacobian_structure
        shape = (len(self.rows) + 1, len(self.variables))
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)[:-1].sign()

    @cached_property
    def centre(self) -> Floats:
        """The middle of the box; for an unbounded variable, its given value or else 1."""
        given: Floats = np.array([1.0 if v.value is None else v.value for v in self.variables], dtype=float)
        bounded = np.isfinite(self.lower) & np.isfinite(self.upper)
        given[bounded] = (self.lower[bounded] + self.upper[bounded]) / 2
        return given.clip(self.lower, self.upper)

    @cached_property
    def column_units(self) -> Floats:
        """How much of each variable counts as one MW. With the row fuel = 8e6·power, it is 8e6 for the fuel.

        The rows pass these sizes on, from the formulation's variables to the user's.
        """
        units = np.ones(len(self.variables))
        if not self.added:
            return units
        widths = (self.upper - self.lower) / self.unit
        is_free = ~self.integer & (widths > 0)
        unknown = {
            j for j, variable in enumerate(self.variables) if id(variable) in self.added and is_free[j]
        }
        rows = [row.linear for row in self.rows if unknown.intersection(row.linear)]
        while unknown:
            found: dict[int, float] = {}
            for row in rows:
                known = (abs(a) * units[j] for j, a in row.items() if is_free[j] and j not in unknown)
                if size := max(known, default=0.0):
                    for j in (j for j, a in row.items() if a and j in unknown):
                        found[j] = min(found.get(j, widths[j]), size / abs(row[j]))
            if not found:
                break
            units[list(found)] = list(found.values())
            unknown -= found.keys()
        return units

    def row_units(self, x: Floats) -> Floats:
        """What absolute tolerances on each row are multiplied by."""
        if self.unit == 1 and not self.added:
            return np.ones(len(self.rows))
        matrix = self.derivatives.matrix(x)[:-1] @ sparse.diags_array(self.column_units)
        slopes = abs(matrix[:, ~self.integer]).max(axis=1).toarray().ravel()
        is_scaled = (slopes > 0) & (self.is_added | (self.unit != 1))
        return self.unit * np.where(is_scaled, slopes, 1.0)

    def slopes_near(self, x: Floats) -> Floats:
        """The size of the objective's slope along each continuous column, at x or a little above it."""
        step = 0.01 * np.where(self.integer, 0.0, np.nan_to_num(self.upper - self.lower, posinf=0.0))
        rows, columns = self.derivatives.jacobian_structure
        in_objective = rows == len(self.rows)
        gradients = [self.derivatives.jacobian(y)[in_objective] for y in (x + step, x)]
        slopes = [np.bincount(columns[in_objective], gradient, len(x)) for gradient in gradients]
        return np.where(self.integer, 0.0, np.nan_to_num(np.abs(slopes), posinf=0.0).max(axis=0))

    def excess(self, x: Floats) -> float:
        """The most by which x breaks a bound or a row; NaN outside a function's domain."""
        return float(np.max(np.concatenate([self.lower - x, x - self.upper, self.row_excess(x)])))

    def row_excess(self, x: Floats) -> Floats:
        values = self.derivatives.values(x)[:-1]
        return np.maximum(self.row_lower - values, values - self.row_upper)

    def read(self) -> Floats:
        return np.array([variable.value for variable in self.variables], dtype=float)

    def write(self, x: Floats) -> None:
        values = np.where(self.integer, x.round(), x).tolist()
        for variable, value in zip(self.variables, values, strict=True):
            variable.set_value(value, skip_validation=True)


def compile_model(model: pyo.ConcreteModel) -> Program:
    """Translate a model with one active objective, to be minimised. A fixed variable gets equal bounds."""
    variables = list(model.component_data_objects(pyo.Var))
    numbers = {id(variable): j for j, variable in enumerate(variables)}

    def column(variable: pyo.Var) -> int:
        if id(variable) not in numbers:
            raise InputError(
                f"the variable {variable.name} is not part of this model; declare it on the model"
            )
        return numbers[id(variable)]

    def translate(component: Any, expression: Any) -> Function:
        try:
            return parse(expression, column)
        except UnsupportedError as error:
            raise InputError(
                f"{component.name} uses {error}, which is not smooth; restate it with binary variables"
            ) from None

    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    lower, upper = np.array([_box(variable) for variable in variables]).T
    return Program(
        variables=variables,
        lower=lower,
        upper=upper,
        integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
        constraints=constraints,
        rows=[translate(constraint, constraint.body) for constraint in constraints],
        row_lower=np.array([-math.inf if c.lb is None else c.lb for c in constraints], dtype=float),
        row_upper=np.array([math.inf if c.ub is None else c.ub for c in constraints], dtype=float),
        objective=translate(objective, objective.expr),
    )


def _box(variable: pyo.Var) -> tuple[float, float]:
    if not (variable.is_continuous() or variable.is_integer()):
        raise InputError(f"the domain of {variable.name} is neither continuous nor integer; use one of those")
    lower = -math.inf if variable.lb is None else float(variable.lb)
    upper = math.inf if variable.ub is None else float(variable.ub)
    if not variable.fixed:
        return lower, upper
    if variable.value is None:
        raise InputError(f"{variable.name} is fixed without a value; write .fix(value)")
    return max(lower, variable.value), min(upper, variable.value)
