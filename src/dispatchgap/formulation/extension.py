"""A user's additions to the balance and to the objective of a model."""

import inspect
import math
from collections.abc import Iterable, Mapping, Set
from numbers import Real
from typing import NamedTuple

import pyomo.core as pyo

from dispatchgap.arguments import is_frame
from dispatchgap.errors import InputError, unknown
from dispatchgap.formulation.core import Expression, Model, case_of, problem_of
from dispatchgap.problem.network import Network


class Injection(NamedTuple):
    bus: str | None
    megawatts: list[Expression]
    """By hour."""


def add_injection(model: Model, name: str, megawatts: Expression, *, bus: str | None = None) -> None:
    """Add power to the balance, such as that of a battery, an import or a flexible load.

    balance:  Σ_g P[g, t] + added_injection[name, t] = D[t] + L[t]

    `megawatts` is positive for supply and negative for load. It is a rule `lambda m, t: ...`, a Pyomo
    component or a dictionary indexed by `model.HOURS`, a list with an entry per hour, or one value for all
    hours. A case with a network needs the `bus`. An injection offers no reserve and causes no Kron losses.
    """
    case = case_of(model)
    _require_new("add_injection", name, injections_of(model))
    if model.component("bus_balance" if case.has_network else "balance") is None:
        block = "add_network" if case.has_network else "add_balance"
        raise InputError(f"injection '{name}': the model has no balance yet; call {block}(model) first")
    buses = [each.name for each in case.buses]
    if bus is None and case.has_network:
        raise InputError(f"injection '{name}': the case has a network; give its bus, as in bus={buses[0]!r}")
    if bus is not None and bus not in buses:
        fault = unknown("bus", bus, buses) if buses else "the case has no buses; leave out bus="
        raise InputError(f"injection '{name}': {fault}")
    values = _by_hour(model, name, megawatts)

    _declare(model, "added_injection")
    if not hasattr(model, "injection_buses"):
        model.injection_buses = {}
    model.injection_buses[name] = bus
    for t, value in enumerate(values, start=1):
        model.added_injection[name, t] = value
    _enter_balance(model, [injections_of(model)[name]])


def add_objective_term(model: Model, name: str, term: Expression) -> None:
    """Add a term to what is minimised, such as the payment under a take-or-pay contract.

    objective:  the case's objective + added_term[name]

    `term` is one Pyomo expression for all hours together, in the objective's unit. A revenue is negative.
    It may be linear or quadratic, and may hold cubes and exponentials of single variables.
    """
    problem_of(model)
    _require_new("add_objective_term", name, terms_of(model))
    if model.component("objective") is None:
        raise InputError(f"term '{name}': the model has no objective yet; call add_objective(model) first")
    value = _value(f"term '{name}'", term)
    _declare(model, "added_term")
    model.added_term[name] = value
    _enter_objective(model, model.added_term[name])


def injections_of(model: Model) -> dict[str, Injection]:
    return {
        name: Injection(bus, [model.added_injection[name, t] for t in model.HOURS])
        for name, bus in getattr(model, "injection_buses", {}).items()
    }


def terms_of(model: Model) -> dict[str, Expression]:
    return dict(model.added_term.items()) if _is_declared(model, "added_term") else {}


def _is_declared(model: Model, name: str) -> bool:
    found = getattr(model, name, None)
    return isinstance(found, pyo.Expression) and found.index_set() is pyo.Any


def _declare(model: Model, name: str) -> None:
    """The component that holds all injections, or all terms."""
    if not hasattr(model, name):
        model.add_component(name, pyo.Expression(pyo.Any))
    elif not _is_declared(model, name):
        raise InputError(f"dispatchgap needs the name model.{name}; give your own component another name")


def repeat_additions(model: Model, fresh: Model) -> None:
    """Give a fresh model of the same problem the same injections and terms, to compare the two."""
    if injections := injections_of(model):
        _enter_balance(fresh, injections.values())
    for term in terms_of(model).values():
        _enter_objective(fresh, term)


def _enter_balance(model: Model, injections: Iterable[Injection]) -> None:
    has_network = case_of(model).has_network
    for bus, by_hour in injections:
        for t, megawatts in enumerate(by_hour, start=1):
            row = model.bus_balance[bus, t] if has_network else model.balance[t]
            row.set_value(row.body + megawatts == row.upper)
    if has_network:
        _widen_flows(model)


def _enter_objective(model: Model, term: Expression) -> None:
    model.objective.set_value(model.objective.expr + term)


def _widen_flows(model: Model) -> None:
    """A flow's bounds follow the demand, which an injection may exceed. So only the line's limits stay."""
    network = Network(case_of(model))
    for name, narrow, stated in zip(
        model.LINES, network.flow_ranges.tolist(), network.limits.tolist(), strict=True
    ):
        for t in model.HOURS:
            flow = model.flow[name, t]
            if flow.lb == narrow[0]:
                flow.setlb(stated[0])
            if flow.ub == narrow[1]:
                flow.setub(stated[1])


def _require_new(function: str, name: object, taken: Iterable[str]) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{function}: the name is {name!r:.40}; give a name as text, and then the value")
    if name in taken:
        raise InputError(f"{function}: the name '{name}' is taken; choose another, or build the model again")


def _by_hour(model: Model, name: str, megawatts: Expression) -> list[Expression]:
    hours = list(model.HOURS)
    is_pyomo = hasattr(megawatts, "is_indexed")
    if isinstance(megawatts, Set) or (is_frame(megawatts) and megawatts.ndim == 2):
        kind = type(megawatts).__name__
        raise InputError(f"injection '{name}' is a {kind}; give a list with one value for each hour")
    if is_frame(megawatts) and set(megawatts.index) == set(hours):
        megawatts = dict(megawatts)
    if megawatts.is_indexed() if is_pyomo else isinstance(megawatts, Mapping):
        if set(megawatts.keys()) != set(hours):
            raise InputError(
                f"injection '{name}' must be indexed by the hours 1 to {len(hours)} alone; index it by "
                "model.HOURS, or give a rule such as lambda m, t: ..."
            )
        values = [megawatts[t] for t in hours]
    elif is_pyomo or isinstance(megawatts, Real | str):
        values = [megawatts] * len(hours)
    elif callable(megawatts):
        try:
            inspect.signature(megawatts).bind(model, 1)
        except (TypeError, ValueError):
            raise InputError(
                f"injection '{name}': a rule must take the model and the hour, as in lambda m, t: ..."
            ) from None
        values = [megawatts(model, t) for t in hours]
    else:
        values = list(megawatts) if isinstance(megawatts, Iterable) else [megawatts] * len(hours)
    if len(values) != len(hours):
        raise InputError(
            f"injection '{name}' has {len(values)} values; give one for each of {len(hours)} hours"
        )
    return [_value(f"injection '{name}', hour {t}", value) for t, value in zip(hours, values, strict=True)]


def _value(place: str, value: Expression) -> Expression:
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    if hasattr(value, "is_indexed") and value.is_indexed():
        raise InputError(f"{place}: {value.name} has an index; pick one entry, or sum its entries")
    if not (hasattr(value, "is_numeric_type") and value.is_numeric_type()):
        shown = repr(value) if isinstance(value, str) else str(value)
        raise InputError(
            f"{place} is {shown:.60}; give a Pyomo expression without = or <=, or a finite number"
        )
    return value
