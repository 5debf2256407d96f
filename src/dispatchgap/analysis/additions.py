"""What a user's additions to a model do at its solution: their values, their duals, and what they hold."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from dispatchgap.backends.duals import duals_at
from dispatchgap.backends.edited import Edited
from dispatchgap.backends.prices import TOUCHING, binding_sides
from dispatchgap.backends.program import Program
from dispatchgap.clock import Clock
from dispatchgap.formulation.core import Model
from dispatchgap.formulation.extension import injections_of, terms_of
from dispatchgap.formulation.heat import HEAT_AND_POWER
from dispatchgap.formulation.hydro import HYDRO
from dispatchgap.formulation.network import NETWORK
from dispatchgap.formulation.storage import STORAGE
from dispatchgap.problem import Floats
from dispatchgap.result import Place, Result

_KINDS = {
    **dict.fromkeys(STORAGE.variables, "storage"),
    **dict.fromkeys(HEAT_AND_POWER.variables, "chp_units"),
    "heat": "heat_units",
    **dict.fromkeys(HYDRO.variables, "hydro"),
    **dict.fromkeys(NETWORK.variables, "lines"),
}
"""By the name of a variable, the case's key for its devices. The other variables belong to the units."""


def model_duals(result: Result, model: Model, program: Program, x: Floats, clock: Clock) -> Floats | None:
    """By row. Where they are not unique, those of the balances are as near as possible to the prices."""
    case = result.case
    priced: list[tuple[pyo.Constraint, float | None]] = []
    if case.has_network and result.bus_prices:
        by_bus = (price for prices in zip(*result.bus_prices, strict=True) for price in prices)
        priced += zip(model.bus_balance.values(), by_bus, strict=True)
    elif result.prices:
        priced += zip(model.balance.values(), result.prices, strict=True)
    if result.heat_prices:
        priced += zip(model.heat_balance.values(), result.heat_prices, strict=True)
    prices = {program.row[row]: price * case.period_hours for row, price in priced if price is not None}
    return duals_at(program, x, prices, clock)


def with_additions(
    result: Result, edited: Edited, program: Program, x: Floats, duals: Floats | None
) -> Result:
    """The model's variables must hold x."""
    model = edited.model
    injections, terms = injections_of(model), terms_of(model)
    own = {id(variable) for variable in edited.variables}
    held_by: dict[Place, list[str]] = defaultdict(list)

    def hold(variables: Iterable[pyo.Var], reason: str) -> None:
        for place in dict.fromkeys(_places(v for v in variables if id(v) not in own)):
            held_by[place].append(reason)

    binds = np.logical_or(*binding_sides(program, x, program.row_units(x)))
    binding: dict[str, float | None] = {}
    for constraint in edited.constraints:
        if binds[r := program.row[constraint]]:
            dual = binding[constraint.name] = None if duals is None else float(duals[r])
            if dual != 0 or not constraint.equality:  # Otherwise it only defines a variable.
                hold(identify_variables(constraint.body), f"the added constraint {constraint.name}")
    for variable, end in edited.narrowed:
        if end is None and variable.fixed:
            hold([variable], f"the fixed value of {variable.name}")
        elif end is None:
            hold([variable], f"the integer domain of {variable.name}")
        elif abs(variable.value - end) <= TOUCHING * program.unit:
            hold([variable], f"the added bound on {variable.name}")
    for name, (_, megawatts) in injections.items():
        hold((v for each in megawatts for v in identify_variables(each)), f"the injection {name}")
    for name, term in terms.items():
        hold(identify_variables(term), f"the term {name}")
    return replace(
        result,
        injections={
            name: tuple(float(pyo.value(each)) for each in megawatts)
            for name, (_, megawatts) in injections.items()
        },
        objective_terms={name: float(pyo.value(term)) for name, term in terms.items()},
        _added_duals=binding,
        _held_by=dict(held_by),
    )


def _places(variables: Iterable[pyo.Var]) -> Iterator[Place]:
    """Each variable of the formulation has its device as its first index, and its hour as its last."""
    for variable in variables:
        if isinstance(index := variable.index(), tuple):
            yield _KINDS.get(variable.parent_component().name, "units"), index[0], index[-1]
