"""A Pyomo expression as plain data: a quadratic in numbered columns, plus weighted nonlinear calls."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core import expr as node

SMOOTH = {"exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh"}
SMOOTH |= {"asin", "acos", "atan", "asinh", "acosh", "atanh"}


class UnsupportedError(Exception):
    """The expression holds an operation without derivatives; the argument is its name."""


class Call(NamedTuple):
    """One of SMOOTH, "abs" or "power" of one argument, or the "product" of two."""

    name: str
    arguments: tuple["Function", ...]
    exponent: float = 1.0


@dataclass
class Function:
    """constant + Σ linear[j]·x_j + Σ quadratic[i, j]·x_i·x_j + Σ weight·call, with i <= j."""

    constant: float = 0.0
    linear: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    quadratic: dict[tuple[int, int], float] = field(default_factory=lambda: defaultdict(float))
    calls: list[tuple[float, Call]] = field(default_factory=list)

    @property
    def is_affine(self) -> bool:
        return not self.quadratic and not self.calls

    @property
    def is_constant(self) -> bool:
        return self.is_affine and not self.linear

    def add(self, other: "Function", weight: float) -> None:
        if weight == 0:
            return
        self.constant += weight * other.constant
        for j, value in other.linear.items():
            self.linear[j] += weight * value
        for pair, value in other.quadratic.items():
            self.quadratic[pair] += weight * value
        self.calls += [(weight * value, call) for value, call in other.calls]

    def add_product(self, left: "Function", right: "Function", weight: float) -> None:
        if left.is_constant or right.is_constant:
            factor, other = (left, right) if left.is_constant else (right, left)
            self.add(other, weight * factor.constant)
        elif left.is_affine and right.is_affine:
            self.add(left, weight * right.constant)
            self.add(Function(linear=right.linear), weight * left.constant)
            for i, a in left.linear.items():
                for j, b in right.linear.items():
                    self.quadratic[min(i, j), max(i, j)] += weight * a * b
        else:
            self.calls.append((weight, Call("product", (left, right))))


def parse(expression: Any, column: Callable[[pyo.Var], int]) -> Function:
    """Translate an expression. Fixed variables stay variables; parameters become their values."""
    function = Function()
    _collect(expression, 1.0, function, column)
    return function


def _collect(e: Any, weight: float, into: Function, column: Callable[[pyo.Var], int]) -> None:
    """Add weight·e to `into`."""
    if weight == 0:
        return
    if not hasattr(e, "is_potentially_variable") or not e.is_potentially_variable():
        into.constant += weight * pyo.value(e)
    elif e.is_variable_type():
        into.linear[column(e)] += weight
    elif e.is_named_expression_type():
        _collect(e.expr, weight, into, column)
    elif isinstance(e, node.SumExpression):
        for term in e.args:
            _collect(term, weight, into, column)
    elif isinstance(e, node.NegationExpression):
        _collect(e.args[0], -weight, into, column)
    elif isinstance(e, node.ProductExpression) and isinstance(e.args[0], int | float):
        _collect(e.args[1], weight * e.args[0], into, column)
    else:
        arguments = [parse(argument, column) for argument in e.args]
        if all(argument.is_constant for argument in arguments):
            into.constant += weight * pyo.value(
                e.create_node_with_local_data(tuple(a.constant for a in arguments))
            )
        elif isinstance(e, node.ProductExpression):
            into.add_product(arguments[0], arguments[1], weight)
        elif isinstance(e, node.DivisionExpression):
            into.add_product(arguments[0], _power(arguments[1], Function(-1.0)), weight)
        elif isinstance(e, node.PowExpression):
            into.add(_power(*arguments), weight)
        elif isinstance(e, node.UnaryFunctionExpression) and e.getname() == "sqrt":
            into.add(_power(arguments[0], Function(0.5)), weight)
        elif isinstance(e, node.UnaryFunctionExpression) and e.getname() in {*SMOOTH, "abs"}:
            into.calls.append((weight, Call(e.getname(), tuple(arguments))))
        else:
            raise UnsupportedError(e.getname())


def _power(base: Function, exponent: Function) -> Function:
    result = Function()
    if not exponent.is_constant:  # a^b = exp(b·log a)
        result.add_product(exponent, Function(calls=[(1.0, Call("log", (base,)))]), 1.0)
        return Function(calls=[(1.0, Call("exp", (result,)))])
    if base.is_constant or exponent.constant == 0:
        result.constant = base.constant**exponent.constant
    elif exponent.constant == 1:
        result = base
    elif exponent.constant == 2 and base.is_affine:
        result.add_product(base, base, 1.0)
    else:
        result.calls.append((1.0, Call("power", (base,), exponent.constant)))
    return result
