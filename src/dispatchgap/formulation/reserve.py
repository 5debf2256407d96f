"""Spinning reserve."""

import pyomo.environ as pyo

from dispatchgap.formulation.core import Expression, Model, case_of, running, units_of


def add_reserve(model: Model) -> None:
    """Keep R[t] MW in hand. A running unit offers its headroom; under the ramp rule, at most RU of it.

    headroom:        H[g, t] = p_max·u[g, t] - P[g, t]
    spare_headroom:  S[g, t] <= H[g, t]        for units whose ramp limits their offer
    spare_ramp:      S[g, t] <= RU·u[g, t]
    reserve:         Σ S[g, t] over those units + Σ H[g, t] over the others >= R[t]
    """
    case, units = case_of(model), units_of(model)
    required = case.reserve
    if required is None:
        return
    slow = {
        g: unit.ramp_up
        for g, unit in units.items()
        if case.reserve_rule == "ramp" and unit.ramp_up is not None and unit.ramp_up < unit.p_max
    }
    model.SLOW = pyo.Set(initialize=list(slow))
    model.spare = pyo.Var(model.SLOW, model.HOURS, bounds=lambda m, g, t: (0, slow[g]))

    @model.Expression(model.UNITS, model.HOURS)
    def headroom(m: Model, g: str, t: int) -> Expression:
        return units[g].p_max * running(m, g, t) - m.power[g, t]

    @model.Constraint(model.SLOW, model.HOURS)
    def spare_headroom(m: Model, g: str, t: int) -> Expression:
        return m.spare[g, t] <= m.headroom[g, t]

    @model.Constraint(model.SLOW, model.HOURS)
    def spare_ramp(m: Model, g: str, t: int) -> Expression:
        return m.spare[g, t] <= slow[g] * running(m, g, t)

    @model.Constraint(model.HOURS)
    def reserve(m: Model, t: int) -> Expression:
        return sum(m.spare[g, t] if g in slow else m.headroom[g, t] for g in m.UNITS) >= required[t - 1]
