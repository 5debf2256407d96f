"""The elastic model: some constraints of one hour may be violated, and their violation is minimised."""

from collections.abc import Sequence

import pyomo.core as pyo

from dispatchgap.case import Case, Unit
from dispatchgap.formulation.core import Model, case_of


def make_elastic(model: Model, families: Sequence[str], hour: int) -> list[pyo.Constraint]:
    """Give each row of these families in that hour two slacks, and minimise their sum. Returns the rows.

    lower <= body + short - surplus <= upper
    """
    rows = [
        row
        for family in families
        for index, row in (model.component(family) or {}).items()
        if (index if isinstance(index, int) else index[-1]) == hour
    ]
    case = case_of(model)
    load = max(case.demand) - sum(min(unit.p_min, unit.initial_output or 0, 0) for unit in case.units)
    most = 1.0 + 2 * sum(_most_forced(case, unit, load) * model.copies[unit.name] for unit in case.units)
    most += 2 * (load + max(case.reserve or [0]))
    model.short = pyo.Var(range(len(rows)), bounds=(0, most))
    model.surplus = pyo.Var(range(len(rows)), bounds=(0, most))
    for k, row in enumerate(rows):
        body = row.body + model.short[k] - model.surplus[k]
        row.set_value(body == row.upper if row.equality else (row.lower, body, row.upper))
    model.objective.set_value(sum(model.short.values()) + sum(model.surplus.values()))
    return rows


def _most_forced(case: Case, unit: Unit, load: float) -> float:
    """The most output that the constraints can force on a unit. It gives the slacks a finite bound.

    A unit that may begin the horizon off can only be held at an output that an earlier hour could use.
    """
    may_be_off = (
        case.commitment and not unit.must_run and not unit.renewable and (unit.initial_status or 0) <= 0
    )
    return min(unit.p_max, 2 * load) if may_be_off else max(unit.p_max, unit.initial_output or 0)
