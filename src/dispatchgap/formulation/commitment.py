"""Units that switch on and off, in three binaries with Rajan and Takriti's minimum times."""

import pyomo.environ as pyo

from dispatchgap.case import Unit
from dispatchgap.formulation import basic
from dispatchgap.formulation.core import Expression, Model, case_of, counting, is_basic, units_of, was_running


def add_commitment(model: Model) -> None:
    """Tie output to the status u, and the status to its rules.

    minimum_output:  P[g, t] >= p_min·u[g, t]
    maximum_output:  P[g, t] <= p_max·u[g, t]
    must_run:        u[g, t] = 1, for a unit that is off before the horizon
    """
    if not case_of(model).commitment:
        return
    units = units_of(model)

    @model.Constraint(model.SWITCHED, model.HOURS)
    def minimum_output(m: Model, g: str, t: int) -> Expression:
        return m.power[g, t] >= units[g].limits(t - 1)[0] * m.on[g, t]

    @model.Constraint(model.SWITCHED, model.HOURS)
    def maximum_output(m: Model, g: str, t: int) -> Expression:
        return m.power[g, t] <= units[g].limits(t - 1)[1] * m.on[g, t]

    @model.Constraint([g for g in model.SWITCHED if units[g].must_run], model.HOURS)
    def must_run(m: Model, g: str, t: int) -> Expression:
        return m.on[g, t] == m.copies[g]

    (basic.add_minimum_times if is_basic(model) else _add_switches)(model)


def _add_switches(model: Model) -> None:
    """Give each unit a start v and a stop w.

    transition:  u[g, t] - u[g, t-1] = v[g, t] - w[g, t]
    min_up:      Σ v[g, k] over the last min_up hours <= u[g, t]
    min_down:    Σ w[g, k] over the last min_down hours <= 1 - u[g, t]

    The sums include the last switch before the horizon.
    """
    units, n = units_of(model), model.copies
    model.start, model.stop = (
        pyo.Var(model.SWITCHED, model.HOURS, domain=counting(model), bounds=lambda m, g, t: (0, n[g]))
        for _ in range(2)
    )

    def recent(switch: pyo.Var, unit: Unit, t: int, hours: int, hours_ago: int) -> Expression:
        history = n[unit.name] if 0 < hours_ago <= hours - t else 0
        return sum((switch[unit.name, k] for k in range(max(t - hours + 1, 1), t + 1)), history)

    @model.Constraint(model.SWITCHED, model.HOURS)
    def transition(m: Model, g: str, t: int) -> Expression:
        return m.on[g, t] - was_running(m, units[g], t) == m.start[g, t] - m.stop[g, t]

    @model.Constraint(model.SWITCHED, model.HOURS)
    def min_up(m: Model, g: str, t: int) -> Expression:
        unit = units[g]
        return recent(m.start, unit, t, unit.min_up, unit.initial_status or 0) <= m.on[g, t]

    @model.Constraint(model.SWITCHED, model.HOURS)
    def min_down(m: Model, g: str, t: int) -> Expression:
        unit = units[g]
        return recent(m.stop, unit, t, unit.min_down, -(unit.initial_status or 0)) <= n[g] - m.on[g, t]
