"""Ramp limits between hours, and at a start or a stop."""

import pyomo.environ as pyo

from dispatchgap.formulation.core import Expression, Model, case_of, units_of


def add_ramps(model: Model) -> None:
    """Limit how fast output changes (MW per hour). P[g, 0] is the initial output, where given.

    ramp_up:    P[g, t] - P[g, t-1] <= RU·(u[g, t] - v[g, t]) + SU·v[g, t]
    ramp_down:  P[g, t-1] - P[g, t] <= RD·(u[g, t] - v[g, t]) + SD·w[g, t]

    u - v is 1 if the unit runs in both hours. Without commitment the right sides are RU and RD.
    """
    case, units = case_of(model), units_of(model)

    def before(m: Model, g: str, t: int) -> Expression:
        return m.power[g, t - 1] if t > 1 else units[g].initial_output

    def allowance(m: Model, g: str, t: int, ramp: float, at_switch: float, switch: str) -> Expression:
        if not case.commitment:
            return ramp
        # No step exceeds this, and larger coefficients would only weaken the relaxation.
        most = max(units[g].p_max, units[g].initial_output or 0)
        switched = m.start[g, t] if switch == "start" else m.stop[g, t]
        return min(ramp, most) * (m.on[g, t] - m.start[g, t]) + min(at_switch, most) * switched

    @model.Constraint(model.UNITS, model.HOURS)
    def ramp_up(m: Model, g: str, t: int) -> Expression:
        unit = units[g]
        if unit.ramp_up is None or before(m, g, t) is None:
            return pyo.Constraint.Skip
        return m.power[g, t] - before(m, g, t) <= allowance(
            m, g, t, unit.ramp_up, unit.startup_limit, "start"
        )

    @model.Constraint(model.UNITS, model.HOURS)
    def ramp_down(m: Model, g: str, t: int) -> Expression:
        unit = units[g]
        if unit.ramp_down is None or before(m, g, t) is None:
            return pyo.Constraint.Skip
        return before(m, g, t) - m.power[g, t] <= allowance(
            m, g, t, unit.ramp_down, unit.shutdown_limit, "stop"
        )

    if case.commitment:
        _add_switching_limits(model)


def _add_switching_limits(model: Model) -> None:
    """Cap the first and last running hours, with or without an ordinary ramp.

    startup_ramp:   P[g, t] <= p_max·u[g, t] - (p_max - SU)·v[g, t]
    shutdown_ramp:  P[g, t-1] <= p_max·u[g, t-1] - (p_max - SD)·w[g, t]
    """
    units = units_of(model)

    @model.Constraint(model.UNITS, model.HOURS)
    def startup_ramp(m: Model, g: str, t: int) -> Expression:
        p_max, limit = units[g].p_max, units[g].startup_limit
        if limit >= p_max:
            return pyo.Constraint.Skip
        return m.power[g, t] <= p_max * m.on[g, t] - (p_max - limit) * m.start[g, t]

    @model.Constraint(model.UNITS, model.HOURS)
    def shutdown_ramp(m: Model, g: str, t: int) -> Expression:
        p_max, limit = units[g].p_max, units[g].shutdown_limit
        if t == 1:
            return m.stop[g, 1] == 0 if (units[g].initial_output or 0) > limit else pyo.Constraint.Skip
        if limit >= p_max:
            return pyo.Constraint.Skip
        return m.power[g, t - 1] <= p_max * m.on[g, t - 1] - (p_max - limit) * m.stop[g, t]
