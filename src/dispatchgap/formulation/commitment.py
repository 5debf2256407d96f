"""Units that switch on and off, in three binaries with Rajan and Takriti's minimum times."""

import pyomo.environ as pyo

from dispatchgap.case import Unit
from dispatchgap.formulation.core import Expression, Model, case_of, units_of


def add_commitment(model: Model) -> None:
    """Tie status u, start v and stop w together, and output to status.

    minimum_output:  P[g, t] >= p_min·u[g, t]
    maximum_output:  P[g, t] <= p_max·u[g, t]
    transition:      u[g, t] - u[g, t-1] = v[g, t] - w[g, t]
    min_up:          Σ v[g, k] over the last min_up hours <= u[g, t]
    min_down:        Σ w[g, k] over the last min_down hours <= 1 - u[g, t]
    must_run:        u[g, t] = 1

    The sums include the last switch before the horizon. Without a history, u[g, 0] = u[g, 1].
    """
    if not case_of(model).commitment:
        return
    units = units_of(model)
    model.start = pyo.Var(model.UNITS, model.HOURS, domain=pyo.Binary)
    model.stop = pyo.Var(model.UNITS, model.HOURS, domain=pyo.Binary)

    @model.Constraint(model.UNITS, model.HOURS)
    def minimum_output(m: Model, g: str, t: int) -> Expression:
        return m.power[g, t] >= units[g].p_min * m.on[g, t]

    @model.Constraint(model.UNITS, model.HOURS)
    def maximum_output(m: Model, g: str, t: int) -> Expression:
        return m.power[g, t] <= units[g].p_max * m.on[g, t]

    @model.Constraint(model.UNITS, model.HOURS)
    def transition(m: Model, g: str, t: int) -> Expression:
        status = units[g].initial_status
        before = m.on[g, t - 1] if t > 1 else m.on[g, 1] if status is None else int(status > 0)
        return m.on[g, t] - before == m.start[g, t] - m.stop[g, t]

    @model.Constraint(model.UNITS, model.HOURS)
    def min_up(m: Model, g: str, t: int) -> Expression:
        return sum(starts(m, units[g], t - units[g].min_up + 1, t)) <= m.on[g, t]

    @model.Constraint(model.UNITS, model.HOURS)
    def min_down(m: Model, g: str, t: int) -> Expression:
        return sum(stops(m, units[g], t - units[g].min_down + 1, t)) <= 1 - m.on[g, t]

    @model.Constraint(model.UNITS, model.HOURS)
    def must_run(m: Model, g: str, t: int) -> Expression:
        return m.on[g, t] == 1 if units[g].must_run else pyo.Constraint.Skip


def starts(model: Model, unit: Unit, first: int, last: int) -> list[Expression]:
    """v[g, first..last], with a 1 if the unit's history puts a start in those hours."""
    return _switches(model.start, unit.name, first, last, unit.initial_status or 0)


def stops(model: Model, unit: Unit, first: int, last: int) -> list[Expression]:
    """w[g, first..last], with a 1 if the unit's history puts a stop in those hours."""
    return _switches(model.stop, unit.name, first, last, -(unit.initial_status or 0))


def _switches(switch: pyo.Var, g: str, first: int, last: int, hours_ago: int) -> list[Expression]:
    history = [1] if hours_ago > 0 and first <= 1 - hours_ago <= last else []
    return history + [switch[g, k] for k in range(max(first, 1), last + 1)]
