"""The sets and variables that every block builds on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias, Unpack

import pyomo.core as pyo

from dispatchgap.arguments import checks_arguments, described
from dispatchgap.case import Case, Unit
from dispatchgap.errors import InputError
from dispatchgap.problem import ObjectiveOptions, Problem, make_problem

Model: TypeAlias = pyo.ConcreteModel
Expression: TypeAlias = Any
"""A Pyomo expression, relation or plain number."""


@checks_arguments
def new_model(case: Case, *, formulation: str | None = None, **objective: Unpack[ObjectiveOptions]) -> Model:
    """A model with sets and variables and no constraints yet. The keywords are those of `solve`."""
    load_pyomo_plugins()
    return declare(make_problem(case, formulation=formulation, **objective))


def load_pyomo_plugins() -> None:
    """A user's model needs Pyomo's writers and solvers. A solve does not, and they are slow to import."""
    import pyomo.environ  # noqa: F401


def declare(problem: Problem, copies: Mapping[str, int] | None = None) -> Model:
    """Declare UNITS (by name), HOURS (from 1), GASES and the decisions.

    power[g, t]:  output in MW, from p_min to p_max; 0 is included for the SWITCHED units, which can be off
    on[g, t]:     1 while the unit runs; only with commitment
    spare[g, t]:  the reserve of the SLOW units, whose ramps can keep it below their headroom

    A unit with n `copies` stands for n identical ones. Its variables are their sums, and so are its rows.
    """
    case = problem.case
    model = pyo.ConcreteModel()
    model.problem = problem
    model.copies = {unit.name: 1 for unit in case.units} | dict(copies or {})
    units = units_of(model)
    n = model.copies
    model.UNITS = pyo.Set(initialize=list(units))
    model.HOURS = pyo.RangeSet(case.hours)
    model.GASES = pyo.Set(initialize=case.gases)
    model.switches = {g: case.commitment and not _always_on(unit) for g, unit in units.items()}
    model.SWITCHED = pyo.Set(initialize=[g for g in units if model.switches[g]])
    model.SLOW = pyo.Set(
        initialize=[g for g, unit in units.items() if _is_slow(case, unit, model.switches[g])]
    )

    def output_range(m: Model, g: str, t: int) -> tuple[float, float]:
        low, high = units[g].limits(t - 1)
        if m.switches[g]:
            low, high = with_zero(low, high)
        return n[g] * low, n[g] * high

    def spare_range(m: Model, g: str, t: int) -> tuple[float, float]:
        return 0, n[g] * (units[g].p_max - min(units[g].p_min, 0))

    model.power = pyo.Var(model.UNITS, model.HOURS, bounds=output_range)
    model.spare = pyo.Var(model.SLOW, model.HOURS, bounds=spare_range)
    model.injection_terms = defaultdict(list)
    model.device_costs = []
    for g, t in model.power:
        inject(model, units[g].bus, t, model.power[g, t])
    if case.commitment:
        model.on = pyo.Var(
            model.UNITS,
            model.HOURS,
            domain=status_domain(model),
            bounds=lambda m, g, t: (0 if m.switches[g] else n[g], n[g]),
        )
    return model


def with_zero(low: float, high: float) -> tuple[float, float]:
    """The range of an output that may also be switched off."""
    return min(low, 0.0), max(high, 0.0)


def inject(model: Model, bus: str | None, t: int, megawatts: Expression) -> None:
    """Add a device's net output to the balance of its bus in hour t."""
    is_open = model.component("balance") is None and model.component("bus_balance") is None
    assert is_open, "a device's block must come before the balance"
    model.injection_terms[bus if case_of(model).has_network else None, t].append(megawatts)


def add_cost(model: Model, cost: Expression) -> None:
    """Add a cost other than that of the units' fuel and starts."""
    model.device_costs.append(cost)


def switches_of(unit: Unit, on: Sequence[bool]) -> Iterator[tuple[int, bool, bool]]:
    """Each hour, from 1, and whether the unit starts and whether it stops in it."""
    was_on = on[0] if unit.initial_status is None else unit.initial_status > 0
    for t, is_on in enumerate(on, start=1):
        yield t, is_on and not was_on, was_on and not is_on
        was_on = is_on


def status_domain(model: Model) -> Any:
    """The domain of statuses, starts and stops: binary, or integer if a unit stands for a group."""
    return pyo.Binary if max(model.copies.values()) == 1 else pyo.NonNegativeIntegers


def _always_on(unit: Unit) -> bool:
    return unit.renewable or (unit.must_run and (unit.initial_status or 1) > 0)


def _is_slow(case: Case, unit: Unit, switched: bool) -> bool:
    """Whether the unit's ramps can keep its reserve below its headroom."""
    if case.reserve is None or case.reserve_rule == "capacity" or unit.renewable:
        return False
    starts_off = switched and (unit.initial_status or 0) < 0
    lowest = unit.p_min
    if unit.initial_output is not None and not starts_off:
        lowest = min(lowest, unit.initial_output)
    slow = unit.ramp_up is not None and lowest + unit.ramp_up < unit.p_max
    if case.reserve_rule == "reachable" and switched:
        return slow or min(unit.startup_limit, shutdown_with_reserve(unit)) < unit.p_max
    return slow


def shutdown_with_reserve(unit: Unit) -> float:
    """The most output plus reachable reserve in the last running hour."""
    return unit.p_max if unit.shutdown_ramp is None else min(unit.shutdown_ramp, unit.p_max)


def problem_of(model: Model) -> Problem:
    """Raises InputError unless the model is one of ours."""
    problem = getattr(model, "problem", None)
    if not isinstance(problem, Problem):
        raise InputError(
            f"the model is {described(model)}; give one from build_model(case) or new_model(case)"
        )
    return problem


def case_of(model: Model) -> Case:
    return problem_of(model).case


def units_of(model: Model) -> dict[str, Unit]:
    return {unit.name: unit for unit in case_of(model).units}


def running(model: Model, g: str, t: int) -> Expression:
    """u[g, t]: the status variable, or a constant for a unit that always runs."""
    return model.on[g, t] if model.switches[g] else model.copies[g]


def was_running(model: Model, unit: Unit, t: int) -> Expression:
    """u[g, t-1] of a switched unit. Without a history, u[g, 0] = u[g, 1]."""
    if t > 1 or unit.initial_status is None:
        return model.on[unit.name, max(t - 1, 1)]
    return model.copies[unit.name] if unit.initial_status > 0 else 0


def add_transition(model: Model, names: Iterable[str]) -> None:
    """transition:  u[g, t] - u[g, t-1] = v[g, t] - w[g, t], with the start v and the stop w"""
    units = units_of(model)

    @model.Constraint(names, model.HOURS)
    def transition(m: Model, g: str, t: int) -> Expression:
        return m.on[g, t] - was_running(m, units[g], t) == m.start[g, t] - m.stop[g, t]


def output_before(model: Model, unit: Unit, t: int) -> Expression | None:
    """P[g, t-1], if it is known."""
    if t > 1:
        return model.power[unit.name, t - 1]
    return None if unit.initial_output is None else model.copies[unit.name] * unit.initial_output


def reserve_uses_ramps(model: Model, g: str) -> bool:
    """Whether a unit's reserve counts against its ramps."""
    return case_of(model).reserve_rule == "reachable" and g in model.SLOW


def output_plus_reserve(model: Model, g: str, t: int) -> Expression:
    """A[g, t]: the output, plus the reserve where that counts against the ramps."""
    return model.power[g, t] + model.spare[g, t] if reserve_uses_ramps(model, g) else model.power[g, t]


def is_basic(model: Model) -> bool:
    return bool(model.problem.formulation == "basic")


def polynomial(coefficients: Sequence[float], p: Expression, u: Expression) -> Expression:
    """c0·u + c1·P + c2·P² + c3·P³, which is 0 for a unit that is off."""

    def power(k: int) -> Expression:
        if k == 0:
            return u
        return p if k == 1 else p**k

    return sum(c * power(k) for k, c in enumerate(coefficients) if c)
